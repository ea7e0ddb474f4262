"""The usual way to guard a Flask route by token and permission, for comparison."""

import os
from pathlib import Path
from typing import Any

from flask import Flask
from flask_security import (
    Security,
    SQLAlchemyUserDatastore,
    auth_token_required,
    permissions_required,
)
from flask_security.models import fsqla_v3
from flask_sqlalchemy import SQLAlchemy


def create() -> Flask:
    app = Flask(__name__)
    app.config.update(
        SECRET_KEY="for the benchmark only",
        SECURITY_PASSWORD_SALT="for the benchmark only",
        SQLALCHEMY_DATABASE_URI=f"sqlite:///{Path(os.environ['PORTAL_INSTANCE'], 'security.db')}",
    )
    db: Any = SQLAlchemy(app)
    fsqla_v3.FsModels.set_db_info(db)  # type: ignore[attr-defined, no-untyped-call]
    role = type("Role", (db.Model, fsqla_v3.FsRoleMixin), {})
    user = type("User", (db.Model, fsqla_v3.FsUserMixin), {})
    store = SQLAlchemyUserDatastore(db, user, role)
    Security(app, store)
    app.add_url_rule("/", "guarded", auth_token_required(permissions_required("read")(lambda: "")))

    @app.post("/set-up")
    def set_up() -> str:
        """One user with one role, which is its best case. Returns their token."""
        db.create_all()
        reader = store.create_role(name="reader", permissions=["read"])
        only = store.create_user(email="u@example.org", roles=[reader])
        db.session.commit()
        return str(only.get_auth_token())

    return app
