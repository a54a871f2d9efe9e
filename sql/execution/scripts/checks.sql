-- One message per check that fails.
{% for check in checks %}
select {{ (check.problem ~ ": ") | literal }} || coalesce(min(offender), '') || {{ (". " ~ check.remedy) | literal }} as message
from {{ check.offenders }}
having count(*) > 0
{{ "union all" if not loop.last }}
{% endfor %}
