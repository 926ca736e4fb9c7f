based_on: coverage
estimators:
  forest:
    methods: [half-step, one-step, doubly-robust]
    survival: forest
    censoring: forest
    n_boot: 1
