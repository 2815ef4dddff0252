"""Values computed apart from the product, each under its set-up.

Arrays of means have one row a variable and one column a time. Ensembles: 24x24 Gauss-Hermite nodes
integrated by DOP853 at rtol 1e-12. Errors: 2-norm of the difference of unit-norm amplitudes. 'spread' is
the standard deviation of the density.
"""

# box [0,1), 3 qubits, velocity 1, stencil 20, f0 = [1/2, 1/sqrt(2), 1/2, 0, 0, 0, 0, 0]; the paper prints
# 3.6e-4 and 7.2e-4
CONVECTION = {
    "times": [0.25, 0.5],
    "error": [0.00035867, 0.00071735],
    "z_at_0.5_lowest_qubit_first": [1e-06, 0.500717, -0.999999],
}

# box [-0.5,0.5)^2, velocity (v, -x), f0 = exp(-((x+0.1)^2+(v-0.1)^2)/(2 s^2)), s = 1/(10 sqrt 2), T = 2 pi,
# exact in time; the floor of 1.4e-6 is the tail at the box's edge
DISCRETIZATION = {
    "qubits": [4, 5, 6, 7],
    "error_by_stencil": {
        2: [0.857, 0.4214, 0.1292, 0.03311],
        4: [0.4324, 0.06616, 0.004691, 0.0002999],
        8: [0.1687, 0.003803, 2.114e-05, 1.402e-06],
        20: [0.04478, 2.769e-05, 1.737e-06, 1.421e-06],
    },
}

# same box and f0, velocity (v, -(x - 1.6 t)), T = 0.025, stencil 20, the x factor applied first, against
# the characteristics; the same to 3 digits at 128 steps for 5 to 9 qubits an axis
PRODUCT_FORMULA = {
    "qubits": 6,
    "steps": [1, 2, 8, 32, 128, 512],
    "standard": [0.0047146, 0.0023555, 0.00058857, 0.00014712, 3.678e-05, 9.195e-06],
    "generalized": [0.00056313, 0.00028563, 7.2182e-05, 1.8094e-05, 4.5267e-06, 1.132e-06],
}

# same box, velocity (v, -x), s = 0.05, T = 0.5, 128 steps, 5+5 qubits, stencil 20, against the
# characteristics
WALSH = {
    "nonzero_terms_of_1024": 180,
    "error_with_all_terms": 0.00215,
}

# alpha = e^-1, beta = e^-1/2, gamma = e^1/3, delta = e^-1/6; (q, p) = -ln(prey, predator) starts at (0.7,
# 0.3)
LOTKA_VOLTERRA = {
    "times": [5, 10, 20],
    "trajectory_q_p": [[0.425072861, 0.538773181, 0.352783262], [0.860668082, 0.165367312, 0.235440176]],
    "mean_q_p_spread_0.02": [[0.425505363, 0.538432121, 0.352338052], [0.861214838, 0.165514162, 0.2364]],
}

# q' = p, p' = -sin q, from (1, 0)
PENDULUM = {
    "times": [2, 5, 10],
    "trajectory": [[-0.306200958, -0.023951285, -0.998949815], [-0.909047105, 0.958551903, -0.042033378]],
    "mean_spread_0.05": [
        [-0.304895915, -0.027315527, -0.996810627],
        [-0.90876753, 0.957240362, -0.047122949],
    ],
}

# q' = p, p' = -sin q - 0.2 p, from (1, 0)
DAMPED_PENDULUM = {
    "times": [5, 10],
    "mean_spread_0.1": [[-0.037442161, -0.357552965], [0.588765403, 0.08134946]],
}

# q' = p, p' = -q + 0.5 (1 - q^2) p, from (1, 0)
VAN_DER_POL = {
    "times": [2, 5],
    "mean_spread_0.1": [[-0.745774217, 0.726167845], [-1.39277405, 1.926020303]],
}

# H = (1 + q^2)(1 + p^2)/2, from (0.6, 0)
NON_SEPARABLE = {
    "times": [2, 5],
    "mean_spread_0.05": [[-0.319256267, 0.371165594], [-0.483888536, 0.440876507]],
}
