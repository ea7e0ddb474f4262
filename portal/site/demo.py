"""Made-up people, groups, forms and data to click through."""

import io
import shutil
import tomllib

from flask import current_app
from sqlalchemy import select

from portal.access import operations as access
from portal.access.principals import group_named
from portal.access.queries import kind_named, right_named
from portal.access_requests.operations import ask
from portal.accounts import hashing
from portal.accounts import operations as accounts
from portal.accounts.names import Profile
from portal.analysis import operations as trees
from portal.analysis.steps import step_named
from portal.applications import operations as applications
from portal.config import bundled, settings
from portal.datasets import extracts
from portal.datasets import operations as datasets
from portal.datasets.operations import Publication
from portal.extensions import db
from portal.groups import operations as groups
from portal.jobs import operations as jobs
from portal.jobs.orders import order_for
from portal.jobs.tools import tools_folder
from portal.models import (
    COMMAND_LINE,
    Account,
    AccountType,
    AuthType,
    DatasetVersion,
    MemberRequest,
    Resource,
)
from portal.models.identity import EVERYONE
from portal.odk import operations as odk
from portal.quotas import disk, uploads
from portal.samples import operations as samples
from portal.samples.operations import Details
from portal.samples.queries import read_right
from portal.site import demo_data, demo_past
from portal.studies import operations as studies
from portal.studies.orders import request_order
from portal.support.database import exclusive
from portal.support.errors import Conflict

PEOPLE = {
    "ada": (AccountType.ADMINISTRATOR, Profile("Ada", "Okafor", "Genomics Core")),
    "carl": (AccountType.CURATOR, Profile("Carl", "Lindqvist", "Genomics Core")),
    "mei": (AccountType.EXPERIMENT_SET_PROVIDER, Profile("Mei", "Tanaka", "Field Ecology")),
    "omar": (AccountType.EXPERIMENT_SET_PROVIDER, Profile("Omar", "Haddad", "Field Ecology")),
    "wren": (AccountType.PUBLIC, Profile("Wren", "Murphy")),
    "jay": (AccountType.PUBLIC, Profile()),
}
FORMS = {
    "bird-count": ("Bird count", ["Species", "How many", "Place"]),
    "water-sample": ("Water sample", ["Site", "Temperature", "Notes"]),
    "visitor-feedback": ("Visitor feedback", ["What went well", "What did not"]),
}


def fill_with_examples() -> str:
    """Returns the password that all the example accounts share. It commits."""
    password, people = _add_people_and_rights()
    _add_workspace(people)
    return password


@exclusive
def _add_people_and_rights() -> tuple[str, dict[str, Account]]:
    # The administrator that `portal serve` made is not in the way.
    someone = select(Account.id).where(Account.type != AccountType.ADMINISTRATOR)
    if db.session.scalar(someone.limit(1)) or db.session.scalar(select(Resource.id).limit(1)):
        raise Conflict("The demo needs an empty instance. Name a new folder in PORTAL_INSTANCE.")
    password = hashing.temporary_password()
    visitors = {each.username: each for each in demo_past.add_visitors()}
    people = visitors | {
        name: accounts.add_account(
            COMMAND_LINE, name, f"{name}@example.org", account_type, profile, password=password
        )[0]
        for name, (account_type, profile) in PEOPLE.items()
    }
    accounts.set_standing(COMMAND_LINE, people["omar"], people["omar"].type, people["mei"])
    _grant_examples(people)
    _add_sample(people)
    _offer_installed_tools()
    _register_application(people["omar"])
    db.session.add(
        MemberRequest(
            name="Ines Duarte",
            email="ines@example.org",
            email_key="ines@example.org",
            institution="Marine Station",
            pi="Mei Tanaka",
            reason="I join the estuary survey in spring.",
        )
    )
    return password, people


def _add_workspace(people: dict[str, Account]) -> None:
    """A data set, an analysis and a job that run once the portal does, and an order that waits."""
    mei, wren = people["mei"], people["wren"]
    about = "Made-up seedlings after heat and after cold, on a linear scale."
    publication = Publication("Temperature stress", about, demo_data.CONDITIONS)
    version = datasets.publish(mei, mei, io.BytesIO(demo_data.expression_table()), publication)
    source = extracts.of_version(wren, version)
    table, _ = extracts.extract(wren, source, "stress.tsv", list(source.conditions), "")
    trees.run_tree(wren, trees.create_tree(wren, "Heat against control", table, True))
    _submit_job(wren)
    _fill_quota(people["priya"], version)
    sites = {f"{site}_{number}": site for site in ("upstream", "estuary") for number in (1, 2, 3)}
    details = studies.Details("Mussel gills", "From two sites on the river.", None, sites)
    request_order(people["omar"], studies.create_study(people["omar"], details), "They are on ice.")


def _submit_job(owner: Account) -> None:
    with uploads.reserving(disk.Holder.of(owner), jobs.new_folder()) as upload:
        inputs = {"infile": upload.store("infile", [demo_data.expression_table()])}
        order = order_for(step_named("FILTER"), {"top": "20"}, inputs)
        order.metadata["clientJobName"] = "The 20 most variable genes"
        jobs.submit(owner, order, upload)


def _fill_quota(owner: Account, version: DatasetVersion) -> None:
    source = extracts.of_version(owner, version)
    extracts.extract(owner, source, "stress.tsv", list(source.conditions), "")
    owner.quota_bytes = round(disk.use_of(owner).used * 1.05)


def _register_application(owner: Account) -> None:
    """One that waits for an administrator."""
    details = {
        "long_name": "Phylogenies for the field course",
        "first_name": owner.first_name,
        "last_name": owner.last_name,
        "email": owner.email or "",
    }
    applications.register(owner, owner, "phylo_course", AuthType.UMBRELLA, details, "service")


def _grant_examples(people: dict[str, Account]) -> None:
    field_team = groups.create_group(people["mei"], "field-team")
    birders = groups.create_group(people["wren"], "birders")
    groups.add_member(people["mei"], field_team, "omar")
    groups.add_member(people["mei"], field_team, "wren")
    groups.add_member(people["wren"], birders, "jay")
    template = current_app.jinja_env.get_template("site/demo_form.xml")
    forms = {
        form_id: odk.upload_form(
            COMMAND_LINE,
            template.render(form_id=form_id, title=title, questions=questions).encode(),
        )[0]
        for form_id, (title, questions) in FORMS.items()
    }
    for form_id, holder, keys in (
        ("bird-count", field_team.identity, ["download", "submit"]),
        ("bird-count", birders.identity, ["download"]),
        ("bird-count", people["mei"].identity, ["retrieve"]),
        ("water-sample", field_team.identity, ["download", "submit"]),
        ("visitor-feedback", EVERYONE, ["download", "submit"]),
    ):
        rights = [right_named(kind_named("form"), key) for key in keys]
        access.grant_missing(people["ada"], [forms[form_id].resource], rights, holder)
    water, submit = forms["water-sample"].resource, right_named(kind_named("form"), "submit")
    access.set_requestable(people["ada"], water, True)
    ask(people["jay"], water, submit, "I would like to test the pond behind our school.")


def _add_sample(people: dict[str, Account]) -> None:
    details = Details("portal-demo/example.bam", "Demo", description="Made-up reads on chr1.")
    demo_data.write_bam(settings().bam_path / details.filename)
    sample = samples.add_sample(people["carl"], "example", details)
    access.grant(people["carl"], sample.resource, read_right(), group_named("field-team"))


def _offer_installed_tools() -> None:
    tools_folder().mkdir(exist_ok=True)
    for example in (bundled("examples") / "tools").glob("*.toml"):
        program = tomllib.loads(example.read_text())["command"][0]
        if shutil.which(program) and not (tools_folder() / example.name).exists():
            shutil.copy(example, tools_folder())
