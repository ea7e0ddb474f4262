"""Accounts: signing up, signing in, passwords, and the staff's view of people."""

from flask import Flask

from portal.accounts import sessions, signup
from portal.accounts.views import account, admin, curators, requests, security, sign_in
from portal.accounts.views import signup as signup_views
from portal.support import limits, queue


def init_app(app: Flask) -> None:
    for views in (account, admin, curators, requests, security, sign_in, signup_views):
        app.register_blueprint(views.blueprint)
    queue.schedule(app, signup.expire_accounts, every_seconds=15)
    queue.schedule(app, sessions.forget_ended_sessions, every_seconds=3600)
    queue.schedule(app, limits.forget_old_counts, every_seconds=600)
