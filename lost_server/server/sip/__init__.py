"""The SIP notifier: subscriptions to the state of the server, and to gaps in its data."""
