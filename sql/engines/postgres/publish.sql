{# One statement that publishes every table, for a run and for a script. It is run as written. #}
{% from "engines/publication.sql" import is_replaced %}

{% macro texts(values) %}cast(array[{{ values | map("literal") | join(", ") }}] as text[]){% endmacro %}

{% macro publish(publication) %}
{% set block = body(publication) %}
{% set quote = namespace(tag="publish") %}
{% for _ in range(block.count("$")) if "$" ~ quote.tag ~ "$" in block %}{% set quote.tag = quote.tag ~ "_" %}{% endfor %}
do ${{ quote.tag }}$
{{ block }}${{ quote.tag }}$
{%- endmacro %}

{% macro body(publication) %}
{% set tables, schema = publication.tables, publication.prefix.schema %}
{% set partition, key = publication.partition | map("identifier") | list, publication.key | map("identifier") | list %}
declare
    home constant text := quote_ident({{ schema[-1] | literal if schema else "current_schema()" }}) || '.';
    names constant text[] := {{ texts(tables | map(attribute="name.table")) }};
    sources constant text[] := {{ texts(tables | map(attribute="rows")) }};
    keeps constant text[] := {{ texts(tables | map(attribute="keeps")) }};
    comments constant text[] := {{ texts(tables | map(attribute="comment")) }};
    initial constant text[] := {{ texts(tables | map(attribute="initial")) }};
    lock_timeout constant text := current_setting('lock_timeout');
    messages constant text := current_setting('client_min_messages');
    deadline timestamptz;
    changes text[] := '{}';
    locked text[] := '{}';
    target text;
    change text;
    wider text;
    pair record;
    i integer;
begin
    -- Runs with one prefix publish in turn.
    perform pg_advisory_xact_lock(1936813162, hashtext({{ (tables | last).comment | literal }}));
    perform set_config('client_min_messages', 'warning', true);
    for i in select place from generate_subscripts(names, 1) as place order by initial[place] is not null loop
        target := home || quote_ident(names[i]);
        if to_regclass(target) is null then
            execute format('create table %s as %s', target, coalesce(initial[i], 'table ' || sources[i] || ' limit 0'));
            execute format('comment on table %s is %L', target, comments[i]);
        end if;
    end loop;

    -- A table is altered, never made again, so that it keeps its grants, indexes and views.
{{ changes_of_columns(publication, key) }}
{% for name in publication.stale %}
    if to_regclass({{ name.sql() | literal }}) is not null then
        locked := locked || {{ texts([name.sql()]) }};
        changes := changes || {{ texts(["drop table " ~ name.sql()]) }};
    end if;
{% endfor %}

    -- Altering shuts readers out. To wait for one table while holding another could deadlock with them.
    deadline := clock_timestamp() + coalesce(nullif(cast(lock_timeout as interval), '0'), '10 minutes');
    perform set_config('lock_timeout', '30ms', true);
    while cardinality(locked) > 0 loop
        begin
            execute 'lock table ' || array_to_string(locked, ', ');
            exit;
        exception when lock_not_available or deadlock_detected then
            if clock_timestamp() > deadline then
                raise 'Publishing must alter or drop %, but a transaction keeps reading there. End it, and run again.', array_to_string(locked, ', ');
            end if;
            perform pg_sleep(0.1);
        end;
    end loop;
    perform set_config('lock_timeout', lock_timeout, true);
    foreach change in array changes loop
        execute change;
    end loop;

    -- Unlike truncate, delete leaves the old rows to the readers whose snapshot has them.
    for i in 1 .. cardinality(names) loop
        target := home || quote_ident(names[i]);
        if keeps[i] = 'nothing' then
            execute 'delete from ' || target;
{% if partition %}
        elsif keeps[i] = 'other_partitions' then
{% set listed = partition | join(", ") %}
            execute 'delete from ' || target || {{ (" where (%s) in (select %s from %s)" % (listed, listed, publication.partitions)) | literal }};
            execute 'delete from ' || target || {{ (" as earlier where (%s is null) and %s" % (partition | join(" is null or "), is_replaced(publication, "earlier"))) | literal }};
{% endif %}
        end if;
        select string_agg(quote_ident(attname), ', ') into change
        from pg_attribute where attrelid = to_regclass(sources[i]) and attnum > 0;
        execute format('insert into %s (%s) select %2$s from %s', target, change, sources[i]);
        execute 'analyze ' || target;
    end loop;
    perform set_config('client_min_messages', messages, true);
end
{% endmacro %}

{# Adds to `changes` what gives each table the columns of its new rows, and to `locked` the tables that they alter. #}
{% macro changes_of_columns(publication, key) %}
    for i in 1 .. cardinality(names) loop
        target := home || quote_ident(names[i]);
        for pair in
            with columns as (
                select attrelid, attname, attnum, format_type(atttypid, atttypmod) as type
                from pg_attribute
                where attrelid in (to_regclass(target), to_regclass(sources[i])) and attnum > 0 and not attisdropped
            )
            select attname as name, before.type as old_type, after.type as new_type, users.*
            from (select * from columns where attrelid = to_regclass(target)) as before
            full join (select * from columns where attrelid = to_regclass(sources[i])) as after using (attname)
            cross join lateral (
                select
                    string_agg(pg_describe_object(classid, objid, 0), ', ') filter (where deptype = 'n') as needed_by,
                    string_agg(pg_describe_object(classid, objid, 0), ', ') filter (where deptype = 'a') as takes_along
                from pg_depend
                where refobjid = before.attrelid and refobjsubid = before.attnum
            ) as users
            where before.type is distinct from after.type and (after.type is not null or keeps[i] = 'nothing')
            order by after.attnum
        loop
            wider := pair.new_type;
            if keeps[i] <> 'nothing' and pair.old_type is not null then
                begin
                    execute format('select pg_typeof(coalesce(null::%s, null::%s))', pair.old_type, wider) into wider;
                exception when datatype_mismatch or cannot_coerce then
                    raise '% is % in %, but % in this run. Convert it in the source, or use another prefix.', pair.name, pair.old_type, target, pair.new_type;
                end;
                wider := case wider when 'real' then 'double precision' when 'character' then 'text' else wider end;
                continue when wider = pair.old_type;
            end if;
            if pair.needed_by is not null then
                raise 'Publishing would drop or retype the column % of %, and so lose %. Drop that first, or use another prefix.', pair.name, target, pair.needed_by;
            end if;
            locked := locked || target;
            if pair.old_type is null then
                changes := changes || format('alter table %s add %I %s', target, pair.name, wider);
{% if publication.partition %}
                if keeps[i] = 'other_partitions' and pair.name = any({{ texts(publication.partition) }}) then
                    if names[i] = {{ publication.data.table | literal }} then
                        raise '% has no column %, so its rows lie in no partition. Use another prefix.', target, pair.name;
                    end if;
                    changes := changes || format(
                        'update %s as events set %I = records.%2$I from %s%I as records where %s', target, pair.name, home,
                        {{ publication.data.table | literal }}, {{ ("(records.%s) = (events.%s)" % (key | join(", records."), key | join(", events."))) | literal }}
                    );
                end if;
{% endif %}
            elsif wider is null then
                changes := changes || format('alter table %s drop %I', target, pair.name);
                if pair.takes_along is not null then
                    raise warning 'The column % of % is gone, and with it %.', pair.name, target, pair.takes_along;
                end if;
            else
                if keeps[i] = 'nothing' then
                    changes := changes || ('delete from ' || target);
                end if;
                change := case keeps[i] when 'nothing' then ' using null' else '' end;
                changes := changes || format('alter table %s alter %I type %s%s', target, pair.name, wider, change);
                raise warning 'The column % of % went from % to %. A repeatable read transaction that began before this run may find that table empty.', pair.name, target, pair.old_type, wider;
            end if;
        end loop;
    end loop;
{% endmacro %}
