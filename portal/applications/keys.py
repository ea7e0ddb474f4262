"""Verification keys, in the forms in which people paste them."""

import base64
import codecs
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from jwt import InvalidKeyError
from jwt.algorithms import HMACAlgorithm, RSAAlgorithm

from portal.models import Issuer
from portal.support import crypto
from portal.support.errors import Invalid, Unavailable
from portal.support.json_text import read_json
from portal.support.text import counted, shown

ALGORITHMS = ("RS256", "RS384", "RS512", "HS256", "HS384", "HS512")
MAX_BYTES = 32 * 1024
LEAST_RSA_BITS = 2048
_PEM = re.compile(rb"--- ?BEGIN ([A-Z0-9 ]+?) ?-{3,}([^-]*)")
_UNREADABLE = (
    ValueError,
    TypeError,
    NotImplementedError,
    UnsupportedAlgorithm,
    InvalidKeyError,
    x509.InvalidVersion,
)
_PRIVATE = "This is a private key, which must stay with the application. Give its public key."


class Key(NamedTuple):
    """As it is stored."""

    algorithm: str
    stored: str
    weakness: str


def read_key(given: str | bytes, algorithm: str = "") -> Key:
    """With no algorithm, a public key is for RS256 and anything else for HS256."""
    raw = given.encode(errors="replace") if isinstance(given, str) else given
    if not raw.strip():
        raise Invalid("The key is missing.", "key")
    if len(raw) > MAX_BYTES:
        raise Invalid(f"The key is over {MAX_BYTES >> 10} kB long.", "key")
    public = _public_key_in(raw)
    algorithm = algorithm.strip().upper() or ("RS256" if public else "HS256")
    if algorithm not in ALGORITHMS:
        known = ", ".join(ALGORITHMS)
        raise Invalid(f"The algorithm {shown(algorithm)} is not one of: {known}.", "algorithm")
    if algorithm.startswith("RS"):
        return _rsa_key(public, algorithm)
    if public:
        raise Invalid(
            f"{algorithm} takes a shared secret, and this is a public key, with which anyone could "
            "then sign. Choose an RS algorithm.",
            "key",
        )
    return _secret(raw, algorithm)


def key_in_file(content: bytes) -> bytes:
    """Without what an editor adds to a text file: a byte-order mark and the last line's end."""
    encoding = (
        "utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    )
    try:
        return content.decode(encoding).rstrip("\r\n").encode()
    except UnicodeDecodeError:
        return content


def _rsa_key(public: object, algorithm: str) -> Key:
    if public is None:
        raise Invalid(
            f"{algorithm} takes an RSA public key or an X.509 certificate, and this is neither. "
            "For a shared secret, choose an HS algorithm.",
            "key",
        )
    if not isinstance(public, RSAPublicKey):
        raise Invalid(f"{algorithm} takes an RSA key, and this is a key of another kind.", "key")
    pem = public.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    weakness = f"The RSA key has {public.key_size} bits, and should have {LEAST_RSA_BITS} or more."
    return Key(algorithm, pem.decode(), weakness if public.key_size < LEAST_RSA_BITS else "")


def _secret(raw: bytes, algorithm: str) -> Key:
    try:
        HMACAlgorithm(HMACAlgorithm.SHA256).prepare_key(raw)
    except InvalidKeyError:
        raise Invalid("This is a key file, and not the shared secret itself.", "key") from None
    least = int(algorithm[2:]) // 8
    weakness = f"The secret has {counted(len(raw), 'byte')}, and should have {least} or more."
    stored = crypto.encrypt("shared secrets", raw.hex())
    return Key(algorithm, stored, weakness if len(raw) < least else "")


def _public_key_in(raw: bytes) -> object:
    """None if it is not a key at all, and so may be a secret."""
    text = re.sub(rb"(?<!\\)\\+[rn]", b"\n", raw).replace(b"\\/", b"/").strip()
    if blocks := _PEM.findall(text):
        if any(b"PRIVATE" in label for label, _ in blocks):
            raise Invalid(_PRIVATE, "key")
        # The label is often wrong, so the body says what it is. Of a chain, the first counts.
        public = _from_der(_from_base64(blocks[0][1]))
        if public is None:
            raise Invalid(
                "This PEM is damaged, or is neither a public key nor a certificate.", "key"
            )
        return public
    with suppress(*_UNREADABLE):
        return serialization.load_ssh_public_key(text)
    return _from_jwk(raw) or _from_der(raw) or _from_der(_from_base64(text))


def _from_base64(text: bytes) -> bytes:
    try:
        return base64.b64decode(re.sub(rb"""[\s"']""", b"", text), validate=True)
    except ValueError:
        return b""


def _from_der(der: bytes) -> object:
    with suppress(*_UNREADABLE):
        return serialization.load_der_public_key(der)
    with suppress(*_UNREADABLE):
        return x509.load_der_x509_certificate(der).public_key()
    with suppress(*_UNREADABLE):
        serialization.load_der_private_key(der, None, unsafe_skip_rsa_key_validation=True)
        raise Invalid(_PRIVATE, "key")
    return None


def _from_jwk(raw: bytes) -> object:
    try:
        jwk = read_json(raw, "The key")
    except Invalid:
        return None
    with suppress(*_UNREADABLE):
        if isinstance(jwk, dict) and "kty" in jwk:
            if "d" in jwk:
                raise Invalid(_PRIVATE, "key")
            return RSAAlgorithm.from_jwk(jwk)
    return None


def plain(stored: str) -> bytes:
    """Empty for a secret that was encrypted under another key of the portal."""
    if stored.startswith("-----"):
        return stored.encode()
    return bytes.fromhex(crypto.decrypt("shared secrets", stored) or "")


def verification_key(issuer: Issuer) -> RSAPublicKey | bytes:
    if issuer.algorithm.startswith("RS"):
        return _loaded(issuer.key)
    if secret := plain(issuer.key):
        return secret
    raise Unavailable(
        f"The secret of {issuer.application.name} was stored under another secret key of the "
        "portal. Restore that key, or enter the secret again."
    )


@lru_cache(maxsize=256)
def _loaded(pem: str) -> RSAPublicKey:
    key = serialization.load_pem_public_key(pem.encode())
    if not isinstance(key, RSAPublicKey):
        raise TypeError("A stored key is not an RSA key.")
    return key
