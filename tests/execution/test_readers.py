"""Publishing never harms those who read the tables, or what they have built on them."""

import threading
import time

import duckdb
import psycopg
import pytest
from publishing import by_script, filling, new_schema, publish, published
from support import query

import sqlimpute

on_postgres = pytest.mark.parametrize("engine", ["postgres"])
either_way = pytest.mark.parametrize("how", [publish, by_script])


def selecting(schema, value, columns):
    return filling(schema, value) | {"source": {"query": f"select {columns} from {schema}.raw"}}


@on_postgres
@either_way
@pytest.mark.parametrize("columns", ["id, y", "id, 0 as added, y"])
def test_a_repeatable_read_reader_keeps_the_old_rows(con, postgres_url, how, columns):
    schema = new_schema(con)
    how(con, filling(schema, 1))
    with psycopg.connect(postgres_url) as reader:
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        reader.execute("select 1")
        how(con, selecting(schema, 2, columns))
        assert published(reader, schema) == [(1, "1")]
    assert published(con, schema) == [(2, "2")]


@on_postgres
def test_a_reader_cannot_deadlock_a_run_that_alters_and_drops_tables(con, postgres_url):
    schema, errors = new_schema(con), []
    publish(con, filling(schema, 1, edits={"small": "y < 5"}))

    def run():
        try:
            publish(postgres_url, selecting(schema, 2, "*, 0 as added"))
        except sqlimpute.Error as error:
            errors.append(error)

    with psycopg.connect(postgres_url) as reader:
        reader.execute(f"select * from {schema}.clean_failures")
        (thread := threading.Thread(target=run)).start()
        while thread.is_alive() and not query(con, "select 1 from pg_locks where not granted"):
            time.sleep(0.005)
        assert published(reader, schema) == [(1, "1")]
    thread.join()
    assert not errors and published(con, schema) == [(2, "2")]


@on_postgres
@either_way
def test_grants_indexes_and_views_survive_added_columns(con, how):
    schema = new_schema(con)
    how(con, filling(schema, 1))
    query(con, f"grant select on {schema}.clean_data to pg_monitor; create index on {schema}.clean_data (id)")
    query(con, f"create view {schema}.seen as select * from {schema}.clean_data")
    how(con, selecting(schema, 2, 'id, 0 as "100% $publish$", y'))
    assert query(con, f"select has_table_privilege('pg_monitor', '{schema}.clean_data', 'select')") == [(True,)]
    assert query(con, f"select count(*) from pg_indexes where schemaname = '{schema}'") == [(1,)]
    assert query(con, f"select y from {schema}.seen where y_imputed") == [(2,)]


def test_an_index_survives_or_its_loss_is_told(con):
    schema = new_schema(con)
    publish(con, selecting(schema, 1, "*, 0 as gone"))
    query(
        con,
        f"create unique index by_id on {schema}.clean_data (id); create index by_gone on {schema}.clean_data (gone)",
    )
    assert publish(con, selecting(schema, 2, "*, 0 as gone")) == []
    with sqlimpute.run(selecting(schema, 3, "id, 0 as added, y"), con) as result:
        assert len(result.warnings) == 1 and "by_gone" in result.warnings[0]
        assert list(result.data.df()) == ["id", "added", "y", "y_imputed"]
    assert query(con, f"select indexname from pg_indexes where schemaname = '{schema}'") == [("by_id",)]


@on_postgres
def test_a_changed_type_is_told_and_stops_at_a_view(con):
    schema = new_schema(con)
    publish(con, filling(schema, 1))
    query(con, f"create view {schema}.seen as select y from {schema}.clean_data")
    with pytest.raises(sqlimpute.EngineError, match=rf"column y .* lose .*view {schema}.seen"):
        publish(con, filling(schema, 1.5))
    query(con, f"drop view {schema}.seen")
    assert "integer to double precision" in publish(con, filling(schema, 1.5))[0]
    assert published(con, schema) == [(1.5, "1.5")]


def test_a_duckdb_view_that_breaks_is_named():
    with duckdb.connect() as con:
        schema = new_schema(con)
        publish(con, selecting(schema, 1, "*, 0 as gone"))
        con.execute(f"create view seen as select gone from {schema}.clean_data")
        assert publish(con, selecting(schema, 2, "*, 0 as gone")) == []
        assert "view memory.main.seen no longer works" in publish(con, filling(schema, 3))[0]


def test_a_duckdb_script_stops_rather_than_lose_an_index():
    with duckdb.connect() as con:
        schema = new_schema(con)
        by_script(con, filling(schema, 1))
        con.execute(f"create index by_id on {schema}.clean_data (id)")
        with pytest.raises(duckdb.Error, match="clean_data would lose its indexes"):
            by_script(con, filling(schema, 2))


def test_the_guard_on_inputs_follows_the_search_path(engine, request):
    url = None if engine == "duckdb" else request.getfixturevalue("postgres_url")
    with psycopg.connect(url, autocommit=True) if url else duckdb.connect() as con:
        first, second = new_schema(con), new_schema(con)
        publish(con, filling(second, 1))
        query(con, f"set search_path = {first}, {second}" if url else f"set search_path = '{first},{second}'")
        again = filling(second, 2) | {"source": {"query": "select id, y from clean_data"}}
        with pytest.raises(sqlimpute.SpecError, match="which the spec reads"):
            publish(con, again)
        publish(con, filling(first, 3))  # which now hides the other
        publish(con, again)
        with pytest.raises(Exception, match="replace a table that it reads"):
            by_script(con, again | {"source": {"query": f"select id, y from {first}.clean_data"}, "output": "clean"})
        con.execute("rollback")


@on_postgres
def test_another_databases_name_is_refused(con):
    schema = new_schema(con)
    publish(con, filling(schema, 1) | {"output": f"{con.info.dbname}.{schema}.clean"})
    with pytest.raises(sqlimpute.SpecError, match="Connect to staging"):
        publish(con, filling(schema, 2) | {"output": f"staging.{schema}.clean"})


@on_postgres
def test_a_sqlalchemy_rollback_undoes_publishing(con, postgres_url):
    import sqlalchemy

    schema = new_schema(con)
    publish(con, filling(schema, 1))
    pool = sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(postgres_url))
    with pool.connect() as own, own.begin() as transaction:
        publish(own, filling(schema, 2))
        transaction.rollback()
    pool.dispose()
    assert published(con, schema) == [(1, "1")]


def test_a_duckdb_rollback_undoes_publishing():
    with duckdb.connect() as con:
        schema = new_schema(con)
        publish(con, filling(schema, 1))
        con.execute("begin")
        publish(con, filling(schema, 2))
        con.execute("rollback")
        assert published(con, schema) == [(1, "1")]


def test_a_seed_too_large_to_publish_is_refused():
    with duckdb.connect() as con, pytest.raises(sqlimpute.SpecError, match=r"seed: .* 18 digits"):
        publish(con, filling(new_schema(con), 1, seed=10**30))
