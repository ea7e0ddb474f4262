"""The replies of the ODK services, each as XML and as JSON."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from portal.config import settings
from portal.models import Account, Form, Group, Identity


class Document(NamedTuple):
    xml: Element
    json: dict[str, Any]


def _element(tag: str, children: Sequence[tuple[str, str]]) -> Element:
    element = Element(tag)
    for child, text in children:
        SubElement(element, child).text = text
    return element


def form_list(forms: Sequence[Form], is_open_rosa: bool, is_verbose: bool) -> Document:
    entries = [_form_entry(form, is_verbose) for form in forms]
    if is_open_rosa:
        root = Element("xforms", xmlns="http://openrosa.org/xforms/xformsList")
        root.extend(_element("xform", list(entry.items())) for entry in entries)
    else:
        root = Element("forms")
        for entry in entries:
            SubElement(root, "form", url=entry["downloadUrl"]).text = entry["name"]
    return Document(root, {"forms": entries})


def _form_entry(form: Form, is_verbose: bool) -> dict[str, str]:
    entry = {
        "formID": form.resource.key,
        "name": form.resource.title,
        "majorMinorVersion": form.version,
        "version": form.version,
        "hash": f"md5:{form.md5}" if form.md5 else "",
    }
    if is_verbose:
        entry["descriptionText"] = form.description or form.resource.title
    return entry | {"downloadUrl": form.download_url}


def realms() -> Document:
    config = settings()
    realm = {
        "name": config.realm,
        "mailto-domain": config.mailto_domain,
        "root-domain": config.root_domain,
    }
    root = Element("realms")
    root.append(_element("realm", [*realm.items(), *(("domain", d) for d in config.realm_domains)]))
    return Document(root, {"realms": [{**realm, "domains": config.realm_domains}]})


def user_identity(account: Account, groups: Sequence[Group]) -> Document:
    return identity_of(account.identity, [group.identity for group in groups])


def identity_of(user: Identity, groups: Sequence[Identity]) -> Document:
    config = settings()
    identity = {"userId": user.written(config), "realm": config.realm}
    group_ids = [group.written(config) for group in groups]
    root = _element("userIdentity", [*identity.items(), *(("group", each) for each in group_ids)])
    return Document(root, {**identity, "groups": group_ids})
