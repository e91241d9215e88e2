$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [benchmarks, eps, M, catalog]
properties:
  benchmarks: {type: array, items: {type: string}}
  eps: &tolerances {type: array, items: &positive {type: number, exclusiveMinimum: 0}}
  M: *tolerances
  solver: {type: string}
  tol: &fraction {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  rank_tolerance: *fraction
  subgradient: {enum: [zero, dual, frank-wolfe]}
  discretization: &discretization {enum: [impulse, zoh, tustin, laguerre]}
  max_solves: &count {type: integer, minimum: 1}
  strict: {type: boolean}
  mimo: {type: array, items: {type: string}}
  catalog:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      anyOf: [{required: [sha256]}, {required: [git_blob]}]
      properties:
        dt: *positive
        n: *count
        discrete: {type: boolean}
        sha256: {type: string, pattern: "^[0-9a-f]{64}$"}
        git_blob: {type: string, pattern: "^[0-9a-f]{40}$"}
  systems:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      required: [file]
      properties:
        file: {type: string, minLength: 1}
        dt: *positive
        n: *count
        inputs: &channels {type: array, items: &index {type: integer, minimum: 0}}
        outputs: *channels
        discretization: *discretization
        discrete: {type: boolean}
        collocated: {type: boolean}
        column: {type: array, items: {type: string}}
        time_column: {type: string}
        shape: {type: array, items: *count, minItems: 2, maxItems: 2}
        variable: {type: string}
        sheet: {type: string}
        member: {type: string}
        delimiter: {type: string}
        decimal: {enum: [".", ","]}
        encoding: {type: string}
        skip_rows: *index
        ignore: {type: array, items: {type: string}}
        resample: *positive
        missing: {type: boolean}
        clip: *positive
        lam_min: {type: number, minimum: 0, exclusiveMaximum: 1}
        order: *count
        max_order: *count
        norm: {enum: [h2, hinf, step]}
        band: {type: array, items: {type: number, minimum: 0}, minItems: 2, maxItems: 2}
        delay: {type: string, pattern: "^(auto|[0-9]+)$"}
        step: {type: number, not: {const: 0}}
        clip_below: {type: number}
        clip_above: {type: number}
        missing_value: {type: number}
        time_unit: {type: string}
        time_last: {type: boolean}
        identify: {type: boolean}
        input_column: {type: array, items: {type: string}}
        input_variable: {type: array, items: {type: string}}
        horizon: *count
        validate: {type: [string, number]}
        onset: *index
        level: {type: array, items: {type: number}}
        noise: {type: array, items: *positive}
