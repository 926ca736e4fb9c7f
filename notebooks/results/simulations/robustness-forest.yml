based_on: robustness
sizes: [100, 300, 500, 1000]
estimators:
  forest:
    methods: [half-step, one-step, doubly-robust]
    survival: forest
    censoring: forest
  forest-cf:
    methods: [half-step, one-step, doubly-robust]
    survival: forest
    censoring: forest
    cross_fit: 5
