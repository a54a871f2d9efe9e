{# The records of a file. These run on the embedded engine only. #}
{% macro listed(paths) %}{{ paths[0] | literal if paths | length == 1 else "[%s]" % paths | map("literal") | join(", ") }}{% endmacro %}

{% macro parquet(paths, unites=false) %}select * from read_parquet({{ listed(paths) }}{{ ", union_by_name = true" if unites }}){% endmacro %}

{# A converted data set. Parquet has no durations, so they lie there as microseconds. #}
{% macro converted(path, durations) %}
select *{% if durations %} replace ({% for name in durations %}to_microseconds({{ name | identifier }}) as {{ name | identifier }}{{ ", " if not loop.last }}{% endfor %}){% endif %}

from read_parquet({{ path | literal }}, hive_partitioning = false)
{% endmacro %}

{# Files that cannot be read as one, each with the columns that its folders add. Single precision would not hold another file's integers. #}
{% macro parquet_parts(parts, widened) %}
{% for part in parts %}
select
{% for name in part.names %}
    {{ ("cast(f%d as double)" if name | lower in widened else "f%d") % loop.index }} as {{ name | identifier }}{{ "," if not loop.last }}
{% endfor %}
{% for name, value in part.added.items() %}
    , {{ value | literal }} as {{ name | identifier }}
{% endfor %}
from read_parquet({{ part.path | literal }}, hive_partitioning = false) as part ({% for _ in part.names %}f{{ loop.index }}{{ ", " if not loop.last }}{% endfor %})
{{ "union all by name" if not loop.last }}
{% endfor %}
{% endmacro %}

{# Not `trim(cell) not in (...)`: planning that for every column costs more than the square of their number. #}
{% macro is_answer(cell, scan, gaps) -%}
not regexp_full_match({{ cell }}, {{ scan.spelling(gaps) | literal }})
{%- endmacro %}

{# Each row of a delimited file, as the text columns f0, f1... #}
{% macro fields(scan) %}
read_csv(
    {{ listed(scan.layout.patterns) }}, auto_detect = false, hive_partitioning = false, header = true,
    delim = {{ scan.layout.separator | literal }}, quote = '"', escape = '"',
    columns = { {% for _ in scan.layout.names %}'f{{ loop.index0 }}': 'varchar'{{ ", " if not loop.last }}{% endfor %} }
)
{% endmacro %}

{% macro whole_row(scan) -%}
concat({% for _ in scan.layout.names %}f{{ loop.index0 }}{{ ", " if not loop.last }}{% endfor %})
{%- endmacro %}

{% macro is_empty(scan) %}trim({{ whole_row(scan) }}) = ''{% endmacro %}

{% macro answer(value, scan) -%}
case when {{ is_answer(value, scan, scan.gaps) }} then trim({{ value }}) end
{%- endmacro %}

{# An aggregate: every value has the form. A failed conversion is slow, so it is tried only where the pattern matches. #}
{% macro fits(value, form) -%}
{% set matches = "regexp_full_match(%s, %s)" % (value, form.pattern | literal) %}
{% if form.type in ("DATE", "TIMESTAMP") %}
{% set read = "try_strptime(%s, %s)" % (value, form.date_format | literal) if form.date_format else "try_cast(%s as %s)" % (value, form.type) %}
count({{ value }}) = count(case when {{ matches }} then {{ read }} end)
{%- else %}
coalesce(bool_and({{ matches }}), true)
{%- endif %}
{%- endmacro %}

{# One row per column: the gap marks in it, a value, whether two values look alike, and whether all its values have each form. #}
{% macro profile(scan, columns, limit) %}
select
    name,
    list(distinct trim(cell)) filter (where value is null and trim(cell) <> ''),
    coalesce(max(value) filter (where contains(value, ',') or contains(value, '.')), max(value)),
    count(distinct cell) filter (where value is not null) > count(distinct lower(nfc_normalize(value)))
{% for form in scan.forms %}
    , {{ fits("value", form) }}
{% endfor %}
from (
    select distinct name, cell, {{ answer("cell", scan) }} as value
    from (
        unpivot (select f{{ columns | join(", f") }} from {{ fields(scan) }}{{ " limit %d" % limit if limit }})
        on columns(*) into name name value cell
    )
)
group by name
{% endmacro %}

{# One row: the empty rows, the rows called Total, those in which quotes hide a tab, and whether each column has its likely form
   throughout. Except for dates, one match settles that a cell is a gap or has the form. #}
{% macro confirm(scan, likely) %}
select
    count(*) filter (where is_empty),
    count(*) filter (where is_total),
    count(*) filter (where hides_tab)
{% for position, form in likely.items() %}
{% if form.type in ("DATE", "TIMESTAMP") %}
    , {{ fits("value_%d" % position, form) }}
{% else %}
    , coalesce(bool_and(regexp_full_match(value_{{ position }}, {{ scan.spelling(scan.gaps, form.pattern) | literal }})), true)
{% endif %}
{% endfor %}
from (
    select
        {{ is_empty(scan) }} as is_empty,
        lower(f0) in ('total', 'grand total') as is_total,
        {{ "contains(%s, chr(9))" % whole_row(scan) if scan.layout.separator == "\t" else "false" }} as hides_tab
{% for position, form in likely.items() %}
        , {{ answer("f%d" % position, scan) if form.type in ("DATE", "TIMESTAMP") else "f%d" % position }} as value_{{ position }}
{% endfor %}
    from {{ fields(scan) }}
)
{% endmacro %}

{# One row per record. A script may meet a later file, where a cast to bigint would round a fraction. #}
{% macro typed(scan, names, forms, text_gaps) %}
select
{% for name in names %}
{% set cell, form = "f%d" % loop.index0, forms.get(loop.index0) %}
{% set value = answer(cell, scan) %}
{% if not form %}
    case when {{ is_answer(cell, scan, [""] + text_gaps) }} then {{ cell }} end
{% elif form.type == "VARCHAR" %}
    case when {{ is_answer(cell, scan, scan.gaps) }} then {{ cell }} end
{% elif form.date_format %}
    cast(strptime({{ value }}, {{ form.date_format | literal }}) as date)
{% elif form.type == "BIGINT" %}
    case when {{ is_answer(cell, scan, scan.gaps) }} then cast(case when contains({{ cell }}, '.') then error({{ (name ~ " held whole numbers, but has ") | literal }} || {{ cell }}) else trim({{ cell }}) end as bigint) end
{% elif form.is_plain %}
    cast({{ value }} as {{ form.type }})
{% else %}
    cast(replace(regexp_replace(replace({{ value }}, chr(8722), '-'), '[^-+0-9eE{{ form.decimal }}]', '', 'g'), ',', '.') as double)
{% endif %}
    as {{ name | identifier }}{{ "," if not loop.last }}
{% endfor %}
from {{ fields(scan) }}
where not {{ is_empty(scan) }}
{% endmacro %}
