"""The Flask extensions, and the base class of every table."""

from functools import cache
from typing import Any

from flask_bootstrap import Bootstrap5
from flask_login import LoginManager
from flask_mail import Mail
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import MetaData
from sqlalchemy.orm import DeclarativeBase


class Model(DeclarativeBase):
    # Migrations can only drop a constraint that has the same name on every database.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
        }
    )


db = SQLAlchemy(model_class=Model, session_options={"expire_on_commit": False})
bootstrap = Bootstrap5()
login_manager = LoginManager()
mailer = Mail()


@cache
def migrations() -> Any:
    """Flask-Migrate, on first use: Alembic would add a tenth to every web process."""
    from flask_migrate import Migrate

    return Migrate()


def __getattr__(name: str) -> Any:
    if name == "migrate":
        return migrations()
    raise AttributeError(name)
