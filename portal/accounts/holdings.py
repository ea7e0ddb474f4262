"""What an account owns in other features, and must hand over or lose when it is deleted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flask import Flask, current_app

from portal.models import Account, Actor


@dataclass(frozen=True)
class Holdings:
    label: str
    names: Callable[[Account], Sequence[str]]
    # Takes the actor, the owner, and the heir. With no heir, it removes them.
    release: Callable[[Actor, Account, Account | None], None]
    # The ids of the groups that go when these are removed, and others' rights with them.
    group_ids: Callable[[Account], Sequence[int]] = lambda _: ()


def register_holdings(app: Flask, holdings: Holdings) -> None:
    app.extensions.setdefault("holdings", []).append(holdings)


def all_holdings() -> list[Holdings]:
    return list(current_app.extensions.get("holdings", []))


def owned_by(account: Account) -> dict[str, Sequence[str]]:
    return {each.label: names for each in all_holdings() if (names := each.names(account))}


def groups_going_with(account: Account) -> list[int]:
    return [group_id for each in all_holdings() for group_id in each.group_ids(account)]
