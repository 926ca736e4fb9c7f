based_on: non-proportional
sizes: [100, 300, 500, 1000]
estimators:
  forest:
    methods: [half-step, one-step, doubly-robust]
    survival: forest
    censoring: forest
