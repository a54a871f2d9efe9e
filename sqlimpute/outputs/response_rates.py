"""The response_rates table (Platek and Gray 1986, section 3)."""

from sqlimpute.binding.codes import code_label
from sqlimpute.compiler.workspace import Check
from sqlimpute.outputs.tables import Output
from sqlimpute.records.state import FILLED, Records
from sqlimpute.spec.response_rates import OUTCOMES, ResponseRates


def response_rates_table(records: Records, spec: ResponseRates) -> Output:
    """`records` are the final ones. The rates use the design's weights, whatever the steps made of them."""
    ws, job, scope = records.ws, records.job, records.job.scope
    by = [expr for expr in dict.fromkeys(map(scope.expr, spec.by)) if not job.period or expr.field is not job.period]
    characteristics = list(dict.fromkeys(map(scope.expr, spec.characteristics)))
    items = list(dict.fromkeys(map(scope.field, spec.items)))
    options = {
        "job": job,
        "by": by,
        "items": items,
        "characteristics": characteristics,
        "item_refusal": spec.item_refusal,
    }
    codes = {outcome: list(map(code_label, getattr(spec, outcome))) for outcome in OUTCOMES}
    status = scope.expr(spec.status)
    records = records.reading(set(items).union(*(expr.reads for expr in (status, *by, *characteristics))))
    units = ws.view(
        "units", "outputs/response_rates:units", records=records, status=status, codes=codes, filled=FILLED, **options
    )
    uncoded = ws.view("uncoded", "outputs/response_rates:uncoded", units=units, codes=codes)
    remedy = f"Put it under one of: {', '.join(OUTCOMES)}."
    ws.require(Check(uncoded, f"response_rates: '{status.name}' has a code that is in no list", remedy))
    ws.warn_of(
        *(
            Check(
                ws.view("unmeasured", "outputs/response_rates:unmeasured", units=units, number=number),
                f"response_rates: '{expr.name}' is missing for an eligible unit, so its rate is too high",
                "Impute it for every eligible unit.",
            )
            for number, expr in enumerate(characteristics, 1)
        )
    )
    table = ws.table("response_rates", "outputs/response_rates:rates", units=units, spec=spec, **options)
    return Output(table, [*([job.period.name] if job.period else []), *(expr.name for expr in by), "rate"])
