"""Answers SIP requests, and keeps the subscriptions that they make. No I/O of its own."""

import hmac
import secrets
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress

from lost_server.server.logs import Throttle, log
from lost_server.server.metrics import Metrics
from lost_server.server.sip.access import Access
from lost_server.server.sip.log_events import LogEvents
from lost_server.server.sip.messages import (
    Fields,
    Message,
    Peer,
    Refusal,
    read_address,
    read_via,
    reply_address,
    warning,
    write_response,
)
from lost_server.server.sip.requests import (
    ALLOW,
    ALLOW_EVENTS,
    FILTER,
    WATCHERS,
    Subscribe,
    check_request,
    read_subscribe,
)
from lost_server.server.sip.states import (
    SERVICE_STATE,
    SERVICES,
    Condition,
    Topic,
    as_json,
    state_documents,
)
from lost_server.server.sip.subscription import TRANSACTION_SECONDS, Clock, Network, Subscription
from lost_server.server.sip.watchers import watcher_list
from lost_server.settings.document import Settings

_MOST_REMEMBERED = 2048  # responses, for requests that come again
_RETRY_AFTER = ("Retry-After", 30)


class Notifier:
    def __init__(
        self, clock: Clock, network: Network, metrics: Metrics, settings: Settings
    ) -> None:
        self.clock, self.network = clock, network
        self.events = LogEvents()
        self._metrics = metrics
        self._secret = secrets.token_bytes(16)
        self._active: dict[str, Subscription] = {}  # by our tag
        self._ending: dict[str, Subscription] = {}  # whose last NOTIFY is unanswered
        self._by_watcher: dict[tuple[Topic, tuple[str, str]], dict[str, Subscription]] = {}
        self._documents: dict[Topic, Sequence[str]] = {}
        self._responses: OrderedDict[object, tuple[float, bytes]] = OrderedDict()
        self._throttles: dict[object, Throttle] = {}
        self._condition = Condition()
        self._settings = settings
        self.update(settings, self._condition)

    def update(self, settings: Settings, condition: Condition) -> None:
        self._settings, self._condition = settings, condition
        self.sip, self.access = settings.sip, Access(settings)
        states = state_documents(settings, condition)
        documents = {topic: [as_json(state)] for topic, state in states.items()}
        self.events.changed(
            {t: states[t] for t, new in documents.items() if self._documents.get(t, new) != new}
        )
        for each in list(self._active.values()):
            if not self.access.admits(each.source):
                each.terminate("rejected")
            elif each.topic.service not in ("", *SERVICES[settings.server.role]):
                each.terminate("noresource")
        for topic, document in documents.items():
            self.publish(topic, document)

    def publish(self, topic: Topic, documents: Sequence[str]) -> None:
        if documents != self._documents.get(topic, []):
            self._documents[topic] = documents
            for subscription in self._active.values():
                if subscription.topic == topic:
                    subscription.changed()

    def terminate_all(self) -> None:
        """With the reason that has a subscriber try again at once, and so find a replica."""
        for subscription in list(self._active.values()):
            subscription.terminate("deactivated")

    @property
    def is_idle(self) -> bool:
        return not self._ending and all(each.is_up_to_date for each in self._active.values())

    def subscribers(self) -> set[Peer]:
        return {subscription.source for subscription in self._active.values()}

    def receive(self, message: Message, source: Peer) -> None:
        if not message.method:
            self._take_response(message)
        elif message.method != "ACK":
            self._answer(message, source)

    def connection_closed(self, peer: Peer) -> None:
        for subscription in (*self._active.values(), *self._ending.values()):
            subscription.connection_closed(peer)

    def _take_response(self, response: Message) -> None:
        with suppress(ValueError):
            tag = read_address(response.get("From")).tag
            branch = read_via(response).parameters.get("branch", "")
            for subscription in (self._ending.get(tag), self._active.get(tag)):
                if subscription:
                    subscription.answered(branch, response)

    def _answer(self, request: Message, source: Peer) -> None:
        # Not by the branch alone, which some clients leave out.
        transaction = (source, *map(request.get, ("Via", "From", "Call-ID", "CSeq")))
        if response := self._remembered(transaction):
            self.network.send(reply_address(request, source), response)
            return
        subscription, status = None, 200
        fields: Fields = [ALLOW, ALLOW_EVENTS, ("Accept", FILTER)]
        is_admitted = self.access.admits(source)
        try:
            if not is_admitted:
                raise self._forbidden()
            check_request(request)
            if self._condition.stopping:
                raise Refusal(503, "The server is stopping.", _RETRY_AFTER)
            if request.method == "SUBSCRIBE":
                subscription = self._subscribe(request, read_subscribe(request), source)
                fields = self._acceptance(request, subscription)
        except Refusal as refusal:
            status = refusal.status
            fields = [*refusal.fields, warning(self._settings.server.name, str(refusal))]
            self._warn(status, f"Refused a SIP request from {source} with {status}. {refusal}")
        tag = subscription.tag if subscription else self._tag(transaction)
        response = write_response(request, source, status, tag, fields)
        self.network.send(reply_address(request, source), response)
        if is_admitted and source.transport == "UDP":
            self._responses[transaction] = self.clock.time() + TRANSACTION_SECONDS, response
        if request.method == "SUBSCRIBE":
            self._metrics.asked_to_subscribe(accepted=bool(subscription))
            if is_admitted:  # or a stranger could fill the disk
                expires = subscription.asked.expires if subscription else 0
                self.events.subscribed(request, source, status, tag, expires)
        if subscription:
            subscription.notify_now()

    def _remembered(self, transaction: object) -> bytes | None:
        responses, now = self._responses, self.clock.time()
        while responses and (
            len(responses) > _MOST_REMEMBERED or next(iter(responses.values()))[0] < now
        ):
            responses.popitem(last=False)
        return responses[transaction][1] if transaction in responses else None

    def _forbidden(self) -> Refusal:
        certificate = "a client certificate over TLS, or " * self.access.wants_certificate
        return Refusal(403, f"A subscriber needs {certificate}an address that sip.allow lists.")

    def _subscribe(self, request: Message, asked: Subscribe, source: Peer) -> Subscription:
        # The tag follows from the request, so one that comes again makes no second subscription.
        tag = self._tag((asked.call_id, asked.subscriber.tag, asked.event))
        subscription = self._active.get(tag)
        if asked.tag and (subscription is None or asked.tag != tag):
            other = self._active.get(asked.tag)
            if other and other.asked.call_id == asked.call_id and other.asked.event != asked.event:
                raise Refusal(403, "Dialog sharing is not supported. Subscribe in a new dialog.")
            raise Refusal(481, "There is no such subscription. Subscribe anew, with no tag in To.")
        if subscription is None:
            topic = self._topic(asked)
            if len(self._active) + len(self._ending) >= self.sip.max_subscriptions:
                cause = f"The limit of {self.sip.max_subscriptions} subscriptions is reached."
                raise Refusal(503, cause, _RETRY_AFTER)
            if earlier := self._ending.get(tag):
                earlier.drop("")
            subscription = self._active[tag] = Subscription(
                self, topic, tag, request, asked, source
            )
            self._by_watcher.setdefault((topic, subscription.watcher), {})[tag] = subscription
            self._note_watchers(subscription)
        elif asked.sequence <= subscription.asked.sequence:
            raise Refusal(500, f"CSeq must be above {subscription.asked.sequence}.")
        subscription.renew(asked, source)
        return subscription

    def _topic(self, asked: Subscribe) -> Topic:
        if not asked.package.startswith(SERVICE_STATE):
            return Topic(asked.package)
        offered, service = SERVICES[self._settings.server.role], asked.user.upper()
        if service not in SERVICES["both"]:
            service = offered[0]
        if service not in offered:
            raise Refusal(404, f"This server is only an {offered[0]}.")
        return Topic(asked.package, service)

    def _acceptance(self, request: Message, subscription: Subscription) -> Fields:
        fields: list[tuple[str, object]] = [
            *(("Record-Route", route) for route in request.headers.getlist("Record-Route")),
            subscription.contact(),
            ("Expires", subscription.asked.expires),
            ALLOW_EVENTS,
        ]
        if subscription.asked.has_filter:
            fields.append(warning(self._settings.server.name, "The filter is not applied."))
        return fields

    def _tag(self, identity: object) -> str:
        return hmac.digest(self._secret, repr(identity).encode(), "sha256")[:10].hex()

    def _note_watchers(self, subscription: Subscription) -> None:
        self._metrics.set_subscriptions(len(self._active))
        topic = subscription.topic._replace(package=subscription.topic.package + WATCHERS)
        for each in self._by_watcher.get((topic, subscription.watcher), {}).values():
            each.changed()

    def _warn(self, kind: object, message: str) -> None:
        if self._throttles.setdefault(kind, Throttle()).ready():
            log.warning("%s", message)

    # What a subscription asks of its owner:

    def documents(self, subscription: Subscription) -> Sequence[str]:
        topic = subscription.topic
        if subscription.reason in ("rejected", "noresource"):
            return []
        if not topic.package.endswith(WATCHERS):
            return self._documents.get(topic, [])
        topic = topic._replace(package=topic.package.removesuffix(WATCHERS))
        tags = self._by_watcher.get((topic, subscription.watcher), {})
        resource = f"sip:{topic.service.lower() or 'state'}@{self._settings.server.name}"
        return [watcher_list(resource, topic.package, subscription.watcher[0], tags)]

    def ended(self, subscription: Subscription) -> None:
        tag, key = subscription.tag, (subscription.topic, subscription.watcher)
        self._ending[tag] = self._active.pop(tag)
        del self._by_watcher[key][tag]
        if not self._by_watcher[key]:
            del self._by_watcher[key]
        self._note_watchers(subscription)

    def forget(self, subscription: Subscription, cause: str) -> None:
        del self._ending[subscription.tag]
        if cause:
            self._warn("dropped", f"Dropped a SIP subscription of {subscription.source}: {cause}.")
