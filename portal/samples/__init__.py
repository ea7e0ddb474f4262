"""Samples: BAM files, the bam-server and htsget protocols, and who may read what."""

from flask import Flask

from portal.samples import htsget, management_service, service, staff_views, views


def init_app(app: Flask) -> None:
    for module in (service, management_service, htsget, views, staff_views):
        app.register_blueprint(module.blueprint)
