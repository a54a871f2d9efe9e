# The system of Hidiroglou and Berthelot (1986), section 3. Each step fills only what is still missing.
source: firms.csv
key: firm
period: {column: month, unit: month}
design: {weight: weight, strata: [industry, size]}

variables:
  turnover: {min: 0, round: 0}
  store: {round: 0}
  online: {round: 0}

edits:
  adds_up: store + online = turnover

steps:
  # Gross errors are blanked. Milder outliers are kept, but stay out of the links.
  - {name: errors, method: outliers, check: turnover, against: register, rule: range, upper: 100, action: impute}
  - {name: unusual, method: outliers, check: turnover, against: previous(turnover), by: industry,
     u: 0.3, c: 8, action: exclude}

  - {name: not_trading, method: value, impute: [turnover, store, online], value: 0,
     where: "status in ('out_of_season', 'inactive', 'dead')"}

  # Only the last twelve months are imputed again.
  - {name: frozen, method: freeze, impute: turnover, published: published, open_periods: 12}

  # A run of gaps that has ended in a response is revised from that response.
  - &trend
    name: backward
    method: trend
    impute: turnover
    by: [industry, size]
    collapse: [[industry]]
    min_donors: 5
    direction: backward
    start_from: reported

  # The most recent trend comes first. None starts from the zero of a month without trade.
  - &forward {<<: *trend, name: monthly, direction: forward, start_from: any,
              where: "previous(status) in ('active', 'birth')"}
  - {<<: *forward, name: quarterly, lag: 3, where: "previous(status) <> 'active' and previous(status, 3) = 'active'"}
  - {<<: *forward, name: annual, lag: 12, where: "previous(status) <> 'active' and previous(status, 12) = 'active'"}

  # A birth has no history, so it takes the mean of the births that responded, and rolls on from there.
  - {name: births, method: mean, impute: turnover, by: size, where: "status = 'birth'", donors: "status = 'birth'"}
  - {<<: *forward, name: monthly_again}
  - {name: cell_median, method: median, impute: turnover, by: [industry, size], collapse: [[size]], min_donors: 5}

  # The parts follow the total: in last month's shares, or else in those of the industry.
  - {name: own_shares, method: distribute, parts: [store, online], total: turnover}
  - {name: industry_shares, method: ratio, impute: [store, online], auxiliary: turnover, by: industry,
     donors: store + online = turnover}
  - {name: balance, method: distribute, parts: [store, online], total: turnover, shares: imputed}

estimates:
  - {name: total_turnover, total: turnover, variance: naive}
