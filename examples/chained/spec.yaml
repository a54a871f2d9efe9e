source: patients.csv
key: id
seed: 2026
imputations: 5

variables:
  cigarettes: {applies: smokes = 'yes', min: 1, max: 60, round: 0}
  height: {min: 130, max: 210, round: 0}
  bmi: {round: 1}
  spending: {missing: -9, transform: log, round: 0}

steps:
  - method: chained
    impute: [smokes, cigarettes, height, weight, health, insurance, visits, spending]
    predictors: [age, site]
    # The others take their defaults: logistic for smokes, multinomial for insurance and pmm for weight.
    models: {cigarettes: linear, height: linear, health: ordinal, visits: poisson, spending: two_part}
    categories: {health: [good, fair, poor]}
    derived: {bmi: weight / (height / 100) ^ 2}

estimates:
  - {name: visits, mean: visits, variance: [rubin, respondents]}
  - {name: health, proportion: health}
