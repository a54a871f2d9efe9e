{# The weighted mean of a class's donors. #}
{% set weight = "case when %s then weight end" % roles.is_donor %}
sum({{ weight }} * cast({{ roles.fields[0].id }} as double)) / sum({{ weight }})
