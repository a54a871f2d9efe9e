# High cholesterol by age group, from NHANES 2009-2010. 745 of the 8,591 results are missing.
source: nhanes.csv
key: id
seed: 2026
design: {weight: WTMEC2YR, strata: SDMVSTRA, psu: SDMVPSU, replicates: jackknife}
steps:
  - method: weighted_hot_deck
    impute: HI_CHOL
    by: [agecat, race, RIAGENDR]
    collapse: [[agecat, race], [agecat]]
    min_donors: 20
estimates:
  - {name: prevalence, mean: HI_CHOL, by: agecat, variance: [naive, adjusted]}
