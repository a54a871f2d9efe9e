{# The ratio of the weighted sums of a class's donors. #}
{% set weight = "case when %s then weight end" % roles.is_donor %}
{{ sql.ratio("sum(%s * cast(%s as double))" % (weight, roles.fields[0].id), "sum(%s * %s)" % (weight, auxiliary), "sum(%s * abs(%s))" % (weight, auxiliary)) }}
