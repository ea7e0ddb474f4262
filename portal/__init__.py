"""Research Portal: one set of accounts, groups and rights behind every service of a facility."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flask import Flask

    from portal.config import Settings


def create_app(settings: Settings | None = None) -> Flask:
    """Assemble the portal. Its instance folder and database are created or upgraded."""
    # Imported here, so that using one module of the package does not load all of it.
    from flask import Flask

    from portal import (
        access,
        access_requests,
        accounts,
        analysis,
        api,
        applications,
        audit,
        datasets,
        directory,
        files,
        groups,
        jobs,
        odk,
        quotas,
        reminders,
        samples,
        site,
        studies,
        tables,
        web,
    )
    from portal.config import bundled, load_settings
    from portal.support import crypto, database, mail, queue, schema

    settings = settings or load_settings()
    schema.require_no_restore(settings.instance)
    settings.instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    app = Flask(
        __name__,
        instance_path=str(settings.instance),
        template_folder=bundled("templates"),
        static_folder=bundled("static"),
    )
    app.extensions["settings"] = settings
    workspace = (files, studies, datasets, analysis)
    features = (
        quotas,
        accounts,
        groups,
        applications,
        directory,
        jobs,
        odk,
        samples,
        access_requests,
        reminders,
        api,
        *workspace,
        tables,
        site,
    )
    for part in (crypto, database, mail, web, audit, access, *features):
        part.init_app(app)
    # Last, as they need every task and every model.
    queue.init_app(app)
    schema.init_app(app)
    return app
