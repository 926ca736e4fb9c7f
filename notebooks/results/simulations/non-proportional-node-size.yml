based_on: non-proportional
sizes: [1000, 2000]
scenarios:
  - {number: 3, censoring_rate: 1.5}
estimators:
  forest:
    methods: [half-step, one-step, doubly-robust]
    survival: forest
    censoring: forest
    min_node_size: null
