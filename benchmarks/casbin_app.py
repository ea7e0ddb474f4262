"""/authorize on pycasbin's FastEnforcer, which holds the same grants in memory, for comparison."""

import csv
import os
import threading
from pathlib import Path

from casbin import FastEnforcer
from casbin.model import FastModel
from flask import Flask, request

MODEL = """
[request_definition]
r = who, form, right
[policy_definition]
p = who, form, right
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.form == p.form && r.right == p.right && g(r.who, p.who)
"""
BY_FORM_AND_RIGHT = [1, 2]


def create() -> Flask:
    model = FastModel(BY_FORM_AND_RIGHT)
    model.load_model_from_text(MODEL)
    enforcer = FastEnforcer(model, cache_key_order=BY_FORM_AND_RIGHT)
    for _, form, right, user, group in _rows("grants"):
        model["p"]["p"].policy.append([_user_id(user) if user else group, form, right])
    model["g"]["g"].policy.extend([_user_id(user), group] for group, user in _rows("memberships"))
    enforcer.build_role_links()
    # The enforcer keeps the filter of the question in hand, so it takes one at a time.
    turn = threading.Lock()
    app = Flask(__name__)

    @app.get("/authorize")
    def authorize() -> tuple[str, int]:
        question = [request.args[name] for name in ("userId", "odkId", "right")]
        with turn:
            return "", 200 if enforcer.enforce(*question) else 403

    return app


def _user_id(username: str) -> str:
    return f"mailto:{username}@example.org"


def _rows(what: str) -> list[list[str]]:
    text = Path(os.environ["PORTAL_INSTANCE"], f"{what}.csv").read_text()
    return list(csv.reader(text.splitlines()[1:]))
