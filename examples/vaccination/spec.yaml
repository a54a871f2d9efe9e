source: children.csv
key: child
seed: 1996
design: {weight: weight, strata: stratum, psu: psu, replicates: brr}
steps:
  - method: hot_deck
    impute: [dtp, polio, mmr, hib, hep_b]
    by: [report, age, education]
    collapse: [[report, age]]
estimates:
  - name: series_431
    mean: dtp >= 4 and polio >= 3 and mmr >= 1
    variance: [respondents, naive, adjusted, reimpute, donor_weighted]
