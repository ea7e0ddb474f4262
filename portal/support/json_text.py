"""Reads JSON that comes from outside."""

import gc
import json

from portal.support.errors import Invalid, TooLarge

MAX_DEPTH = 64
MAX_VALUES = 100_000


def read_json(text: bytes | bytearray, what: str, most_values: int = MAX_VALUES) -> object:
    """`what` begins the refusal's sentence."""
    # Counted by the signs before them, as three bytes can become an object of sixty.
    if len(text) > most_values and sum(map(text.count, b",[{")) > most_values:
        raise TooLarge(f"{what} has over {most_values:,} values.")
    try:
        document = json.loads(text)
        if not is_too_deep(document):
            return document
    except RecursionError:
        pass
    except json.JSONDecodeError as error:
        raise Invalid(f"{what} is not JSON: {error}.") from None
    except ValueError:
        raise Invalid(f"{what} is not JSON: it is not UTF-8, or has an endless number.") from None
    raise Invalid(f"{what} is nested more than {MAX_DEPTH} deep.")


def is_too_deep(document: object) -> bool:
    level, depth = [document], 0
    # What all the lists and objects of a level hold, ten times as fast as a loop finds it.
    while level := gc.get_referents(*level):
        depth += 1
        if depth == MAX_DEPTH:
            return any(isinstance(each, list | dict) for each in level)
    return False
