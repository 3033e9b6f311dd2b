"""The page knows the commands' remedies by their words, so rewording one must not go unseen."""

import ast
import re

from tests.support.needs import ROOT

PACKAGE = ROOT / "lost_server"


def test_each_remedy_that_the_page_replaces_is_still_given():
    script = (PACKAGE / "workbench/page/controls.js").read_text("utf-8")
    patterns = re.findall(r'^  \[/(.*)/, "', script, re.M)
    # Unparsed, a message that is written over several lines is one string.
    source = "\n".join(ast.unparse(ast.parse(f.read_bytes())) for f in PACKAGE.rglob("*.py"))
    assert patterns
    assert [each for each in patterns if not re.search(each, source)] == []
