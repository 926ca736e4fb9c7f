based_on: non-proportional
sizes: [2000]
estimators:
  forest:
    methods: [half-step, one-step, doubly-robust]
    survival: forest
    censoring: forest
