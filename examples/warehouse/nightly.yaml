# Fills each night's missing order amounts, and publishes nothing if too many are missing.
source: raw.orders
key: order_id
seed: 1
output: clean.orders
variables:
  amount: {missing: [-1], min: 0}
steps:
  - {name: by_items, method: ratio, impute: amount, auxiliary: items, by: store, collapse: [[]], min_donors: 30}
  - {name: no_item_count, method: hot_deck, impute: amount, by: store}
require: {max_unfilled: 0, max_imputed_share: 0.25}
estimates:
  - {name: revenue, total: amount, by: store}
