{# The records of a file. These run on the embedded DuckDB only. #}
{% macro parquet(path) %}select * from read_parquet({{ path | literal }}){% endmacro %}

{# Every row is sampled, or a decimal late in the file would be rounded. #}
{% macro csv(path) %}select * from read_csv({{ path | literal }}, header = true, sample_size = -1){% endmacro %}
