# These values reproduce the paper. Change them here, with --config, or with --configfile.
# Other tolerances or solver settings write to results/plots/ and results/tables/.

benchmarks: [beam, build, eady, heat-cont, pde]
eps: [0.2, 0.3]          # Algorithm 1: eps / Jmax
M: [30, 20]              # Algorithm 2: eps = n |g0|^2 / M; paired with eps; Ms= after --config

solver: auto             # auto, dense, subspace, the paper's admm, or your "module:function"
tol: 1.0e-6              # the gap of each solve, over Jmax
rank_tolerance: 1.0e-3   # the compact SVD drops singular values under this share of the largest
subgradient: zero        # W in Algorithm 1: zero, dual or frank-wolfe
discretization: impulse  # impulse, zoh, tustin, or laguerre for the true H2 norm
max_solves: 10000        # refuse a tolerance that needs more
strict: false            # fail if a benchmark has no data
mimo: [CDplayer]         # further benchmarks for the target `beyond`

# Your own models and measurements; docs/own-data.md lists the options.
# systems:
#   rig:
#     file: data/examples/response.csv
#   hammer:
#     file: data/examples/hammer.csv
#     identify: true

# Sampling and digest of each SLICOT file. An even n loses its last sample. Without dt and n,
# the library chooses them. MNA_1 has a singular E and Orr-Som is complex, so they are not here.
catalog:
  beam:
    dt: 1
    n: 1047
    sha256: 9e20dc1c48b8255918e9c9c9d4b092c8c6367fba58ab5553c2af80a12311f7a6
  build:
    dt: 0.025
    n: 576
    sha256: 9513bfdf12fb9382a4491755464702bf0e75567d9e4090f9f67f27ebf92ecac7
  eady:
    dt: 0.1
    n: 196
    git_blob: afda2bc7907b4e8ed8bb4e245e9a2da8cd008947
  heat-cont:
    dt: 0.5
    n: 139
    sha256: 351988885ff2768a42896b4901e6d82ca3f42bd36e4df9c686fa12a9c12c533b
  pde:
    dt: 0.0001
    n: 242
    sha256: c08771fcf4c86cbd22183a80394414460a875f39935a8d532771e42111abf59f
  CDplayer:
    dt: 0.01
    n: 1201
    sha256: 354044d90f5f3a6cd07d3c7e5eee3cb2e8cb5a638295b5074b44daf5e670e453
  iss:
    sha256: af141cbb94286f9b673a2db1f1513254f72c17934329958b71691f770f99272a
  tline:
    sha256: 6ee3a3aeb00ed8afa19145bf46f63984f20602c7f89dfcc3548930a3d9f5b553
  heat-disc:
    discrete: true
    sha256: 00fbaa8143d55bd8e663dfc607b94a9b8fa66e7430b10e9644ac611b7ff59b7a
