source: patients.csv
key: id
seed: 2005
imputations: 10
design: {psu: postcode}
variables:
  income: {transform: log, round: -2}
  poverty: {transform: {logit: [-0.5, 100.5]}, round: 0}
steps:
  - method: matched_substitutes
    impute: [income, poverty]
    area: postcode
    location: [latitude, longitude]
    predictors: [age, cover]
estimates:
  - {name: mean_income, mean: income, variance: [respondents, rubin]}
  - {name: mean_poverty, mean: poverty, variance: [respondents, rubin]}
