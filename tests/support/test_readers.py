from sqlalchemy import text

from portal.support import readers
from portal.support.database import question_engine
from tests.harness.servers import all_at_once


def test_question_is_answered_after_its_connection_was_closed(portal):
    with portal.inside():
        pool = readers.readers_of(question_engine())
    assert pool.read("SELECT count(*) FROM accounts", ())[0][0] == 6
    for connection, _ in pool._idle:
        connection.close()
    assert pool.read("SELECT count(*) FROM accounts", ())[0][0] == 6


def test_each_question_sees_what_was_committed_after_the_last(portal):
    with portal.inside():
        engine = question_engine()
    pool, question = readers.readers_of(engine), "SELECT institution FROM accounts"
    assert "Lab" not in {row[0] for row in pool.read(question, ())}
    with engine.begin() as connection:
        connection.execute(text("UPDATE accounts SET institution = 'Lab'"))
    assert {row[0] for row in pool.read(question, ())} == {"Lab"}


def test_many_askers_share_a_few_connections(portal):
    with portal.inside():
        pool = readers.readers_of(question_engine())
    answers = all_at_once([lambda: pool.read("SELECT count(*) FROM accounts", ())[0][0]] * 40)
    assert answers == [6] * 40
    assert len(pool._idle) <= readers.MOST_CONNECTIONS
