source: children.csv
key: child
design: {weight: weight, strata: stratum, psu: psu, replicates: brr}
steps:
  - method: weighting_class
    respondent: dtp is not null
    by: [report, age, education]
    collapse: [[report, age]]
estimates:
  - name: series_431
    mean: dtp >= 4 and polio >= 3 and mmr >= 1
response_rates:
  status: dtp is not null
  respondent: true
  other: false
