-- No rows: a key, and the columns that the edits read.
select 1 as sqlimpute_key{% for name, type in types.items() %}, cast(null as {{ type }}) as {{ name | identifier }}{% endfor %}

where false
