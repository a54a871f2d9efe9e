source: persons.csv
key: person
seed: 2026
design: {weight: weight, strata: stratum, psu: area, replicates: brr}

# Who is asked what, with each filter in full. -9 is a refusal; whoever refused a wage gave a bracket instead.
variables:
  job: {applies: responded and age between 16 and 64}
  wage: {applies: responded and age between 16 and 64 and job = 'yes', missing: -9, min: wage_from, max: wage_to}
  benefit: {applies: responded and age >= 16 and (age >= 65 or job = 'no'), missing: -9}
  tenure: {applies: responded}
  rent: {applies: responded and tenure = 'rented'}
  income: {applies: responded, round: 0}

steps:
  # Responding households stand in for the others, and then match the register, with one weight for all members.
  - {name: nonresponse, method: weighting_class, respondent: responded, by: [region, dwelling]}
  - name: register
    method: calibrate
    unit: household
    distance: raking
    totals:
      age_group: {0-15: 22774, 16-39: 19155, 40-64: 26391, 65+: 20953}
      sex: {f: 44491, m: 44782}
      region: {capital: 31829, coast: 25632, north: 12630, valleys: 19182}

  # Each question is filled before those that depend on it. A wage comes from a donor in its bracket.
  - {name: jobs, method: hot_deck, impute: job, by: [region, dwelling]}
  - {name: wages, method: hot_deck, impute: wage, by: [region, sex, dwelling], collapse: [[sex], []]}
  - {name: benefits, method: hot_deck, impute: benefit, by: [age >= 65, region], collapse: [[age >= 65]]}
  - {name: tenures, method: hot_deck, impute: tenure, unit: household, by: [region, dwelling]}
  - {name: rents, method: hot_deck, impute: rent, unit: household, by: region}

  # Every member has the household's income, on the square-root scale.
  - name: incomes
    method: derive
    over: household
    columns: {income: sum(wage + benefit) / sqrt(count(*))}

require: {max_unfilled: 0}

estimates:
  - {name: amounts, mean: [wage, benefit, rent]}
  - {name: pay_gap, mean: wage, by: sex, versus: m}
  - {name: deciles, quantile: [income, [0.1, 0.5, 0.9]]}
  - {name: gini, gini: income}
  - {name: poverty, poverty_rate: income}
  - {name: child_poverty, poverty_rate: income, where: age < 16, by: region, suppress: {min_n: 50, max_cv: 0.25}}
  - {name: renting, chi_square: [tenure, dwelling]}

public_use: {columns: [region, age_group, sex, tenure, income], where: responded}
