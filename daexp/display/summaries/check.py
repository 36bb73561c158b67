"""The summary of task=check."""

from daexp.display.summary import Row
from daexp.storage.result import Result

FAILURE = "The model failed a check"


def rows(result: Result) -> list[Row]:
    found = []
    for name, check in result.metrics["checks"].items():
        verdict = "FAIL" if check["verdict"] == "fail" else check["verdict"]
        remark = f"{check['found']}. {check['cure']}" if check["cure"] else check["found"]
        found.append(Row(name.capitalize(), verdict, remark))
    return found
