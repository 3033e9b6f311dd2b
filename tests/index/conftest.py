import json
from pathlib import Path

import pytest

from lost_server.index import cache
from lost_server.index.build.taking import take


@pytest.fixture
def in_process(tmp_path_factory, monkeypatch):
    """The builder's work without its process, in a cache apart. Gives its steps."""
    steps = []

    def run(job, settings, progress):
        order = (Path(job["folder"]), job["code"], job["offers"], job["before"])
        built = take(settings, *order, lambda kind, step: kind == "progress" and steps.append(step))
        return json.loads(json.dumps(built, default=str))

    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path_factory.getbasetemp() / "deliveries"))
    monkeypatch.setattr(cache, "_run_builder", run)
    return steps
