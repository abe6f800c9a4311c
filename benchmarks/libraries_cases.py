"""The cases of libraries.py: short uses of public functions from PyPI, with their inputs.

A case returns what the mathematics determines, so no singular vector with its sign. An iteration takes a
fixed number of steps, or has a loose tolerance, so that it takes the same steps in every precision.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Function = Callable[..., Any]


@dataclass(frozen=True)
class Case:
    function: Function
    inputs: tuple[Any, ...]
    library: str  # the name to import


SETS: dict[str, list[Case]] = {"first": [], "second": []}
NAMES_ON_PYPI = {"sklearn": "scikit-learn", "numpy_financial": "numpy-financial"}


def case(group: Literal["first", "second"], library: str, *inputs: Any) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        SETS[group].append(Case(function, inputs, library))
        return function

    return register


def gaussian(*shape: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng([seed, *shape]).standard_normal(shape)


def positive_definite(n: int, seed: int = 0) -> np.ndarray:
    G = gaussian(n, n, seed=seed)
    S = G @ G.T / n + np.eye(n)
    return (S + S.T) / 2


def increasing(n: int) -> np.ndarray:
    """Uneven points between 0 and 1."""
    return (np.arange(n) + 0.5 + 0.3 * np.sin(gaussian(n))) / n


SPD = positive_definite(12)
SQUARE = gaussian(12, 12) / 4 + 2 * np.eye(12)
RIGHT_SIDE = gaussian(12)
TALL = gaussian(20, 4)
RESPONSE = TALL @ gaussian(4) + gaussian(20) / 4
SERIES = np.cumsum(gaussian(40)) / 4 + gaussian(40, seed=1)
GRID = increasing(9)
SAMPLES = np.exp(GRID) + gaussian(9) / 50
TRANSITION = np.eye(2) * 0.75 + gaussian(2, 2) / 8
OBSERVATION = gaussian(1, 2)
MEASUREMENTS = gaussian(8, 1)
TENSOR = gaussian(4, 3, 5)


# The first set


@case("first", "scipy", SQUARE, RIGHT_SIDE)
def scipy_bicgstab(A, b):
    from scipy.sparse.linalg import bicgstab

    return bicgstab(A, b, maxiter=4)[0]


@case("first", "scipy", positive_definite(20), gaussian(20, 2))
def scipy_lobpcg(A, X):
    from scipy.sparse.linalg import lobpcg

    return lobpcg(A, X, tol=1e-8, maxiter=3)[0]


@case("first", "scipy", positive_definite(3), gaussian(3))
def scipy_bfgs(A, start):
    from scipy.optimize import minimize

    def energy(x):
        return x @ A @ x / 2 + np.sum(np.exp(x))

    def gradient(x):
        return A @ x + np.exp(x)

    return minimize(energy, start, jac=gradient, method="BFGS", options={"maxiter": 4}).x


@case("first", "scipy", TRANSITION, gaussian(2))
def scipy_solve_ivp(A, start):
    from scipy.integrate import solve_ivp

    return solve_ivp(lambda t, y: -A @ np.sin(y), (0, 2), start).y[:, -1]


@case("first", "scipy", SAMPLES, GRID)
def scipy_simpson(y, x):
    from scipy.integrate import simpson

    return simpson(y, x=x)


@case("first", "scipy", GRID, SAMPLES, increasing(5))
def scipy_barycentric(x, y, points):
    from scipy.interpolate import barycentric_interpolate

    return barycentric_interpolate(x, y, points)


@case("first", "sklearn", TALL, RESPONSE)
def sklearn_ridge(X, y):
    from sklearn.linear_model import Ridge

    model = Ridge(alpha=0.5).fit(X, y)
    return model.coef_, model.intercept_


@case("first", "sklearn", TALL)
def sklearn_pca(X):
    from sklearn.decomposition import PCA

    model = PCA(n_components=2).fit(X)
    return model.explained_variance_, model.inverse_transform(model.transform(X))


@case("first", "sklearn", TALL @ positive_definite(4))
def sklearn_ledoit_wolf(X):
    from sklearn.covariance import ledoit_wolf

    return ledoit_wolf(X)


@case("first", "statsmodels", RESPONSE, TALL)
def statsmodels_ols(y, X):
    from statsmodels.regression.linear_model import OLS

    fit = OLS(y, X).fit()
    return fit.params, fit.bse, fit.rsquared


@case("first", "statsmodels", SERIES)
def statsmodels_yule_walker(x):
    from statsmodels.regression.linear_model import yule_walker

    coefficients, sigma = yule_walker(x, order=3)
    return coefficients, sigma


@case("first", "statsmodels", RESPONSE, TALL)
def statsmodels_robust_regression(y, X):
    from statsmodels.robust.robust_linear_model import RLM

    return RLM(y, X).fit(maxiter=4).params


@case("first", "pyamg", SPD, RIGHT_SIDE)
def pyamg_cg(A, b):
    from pyamg.krylov import cg

    return cg(A, b, maxiter=5)[0]


@case("first", "pyamg", SQUARE, RIGHT_SIDE)
def pyamg_gmres(A, b):
    from pyamg.krylov import gmres

    return gmres(A, b, maxiter=5)[0]


@case("first", "pyamg", SQUARE, RIGHT_SIDE)
def pyamg_cgnr(A, b):
    from pyamg.krylov import cgnr

    return cgnr(A, b, maxiter=5)[0]


@case("first", "krylov", SPD, RIGHT_SIDE)
def krylov_minres(A, b):
    from krylov import minres

    return minres(A, b, maxiter=5)[1].xk


@case("first", "pylops", TALL, RESPONSE)
def pylops_cgls(A, y):
    from pylops import MatrixMult
    from pylops.optimization.basic import cgls

    return cgls(MatrixMult(A), y, x0=np.zeros(4), niter=3)[0]


@case("first", "pylops", SERIES)
def pylops_second_derivative(x):
    from pylops import SecondDerivative

    D = SecondDerivative(len(x), sampling=0.75)
    return D @ x, D.H @ x


@case("first", "filterpy", TRANSITION, OBSERVATION, MEASUREMENTS)
def filterpy_kalman(F, H, measurements):
    from filterpy.kalman import KalmanFilter

    kalman = KalmanFilter(dim_x=2, dim_z=1)
    kalman.F, kalman.H = F, H
    for z in measurements:
        kalman.predict()
        kalman.update(z)
    return kalman.x, kalman.P


@case("first", "filterpy", TRANSITION, OBSERVATION, MEASUREMENTS)
def filterpy_unscented(F, H, measurements):
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    points = MerweScaledSigmaPoints(2, alpha=0.5, beta=2, kappa=1)
    kalman = UnscentedKalmanFilter(2, 1, 1, hx=lambda x: H @ x, fx=lambda x, dt: F @ np.sin(x), points=points)
    for z in measurements:
        kalman.predict()
        kalman.update(z)
    return kalman.x, kalman.P


@case("first", "filterpy", gaussian(4), gaussian(4, seed=1), positive_definite(4))
def filterpy_mahalanobis(x, mean, covariance):
    from filterpy.stats import mahalanobis

    return mahalanobis(x, mean, covariance)


@case("first", "tensorly", TENSOR)
def tensorly_parafac(T):
    from tensorly import cp_to_tensor
    from tensorly.decomposition import parafac

    return cp_to_tensor(parafac(T, rank=2, n_iter_max=3))


@case("first", "tensorly", TENSOR)
def tensorly_tensor_train(T):
    from tensorly import tt_to_tensor
    from tensorly.decomposition import tensor_train

    return tt_to_tensor(tensor_train(T, rank=[1, 2, 2, 1]))


@case("first", "numdifftools", gaussian(3))
def numdifftools_gradient(x):
    from numdifftools import Gradient

    return Gradient(lambda v: np.sum(np.sin(v)) * v[0], step=0.125)(x)


@case("first", "numdifftools", GRID)
def numdifftools_fornberg(x):
    from numdifftools.fornberg import fd_weights

    return fd_weights(x, x0=0.5, n=2)


@case("first", "findiff", SAMPLES, GRID)
def findiff_derivative(y, x):
    from findiff import Diff

    return Diff(0, x)(y)


@case("first", "pymor", TALL)
def pymor_gram_schmidt(X):
    from pymor.algorithms.gram_schmidt import gram_schmidt
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    Q, R = gram_schmidt(NumpyVectorSpace.from_numpy(X), return_R=True)
    return Q.to_numpy(), R


@case("first", "pymor", TALL)
def pymor_shifted_cholesky_qr(X):
    from pymor.algorithms.chol_qr import shifted_chol_qr
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    Q, R = shifted_chol_qr(NumpyVectorSpace.from_numpy(X), return_R=True)
    return Q.to_numpy(), R


@case("first", "pymor", TALL)
def pymor_pod(X):
    from pymor.algorithms.pod import pod
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    modes, singular_values = pod(NumpyVectorSpace.from_numpy(X), modes=2)[:2]
    return abs(modes.to_numpy()), singular_values


@case("first", "transforms3d", gaussian(3))
def transforms3d_euler_to_quaternion(angles):
    from transforms3d.euler import euler2mat
    from transforms3d.quaternions import mat2quat

    return mat2quat(euler2mat(*angles))


@case("first", "transforms3d", positive_definite(4))
def transforms3d_decompose(A):
    from transforms3d.affines import decompose44

    return decompose44(A)


@case("first", "autograd", gaussian(4), TALL, RESPONSE)
def autograd_gradient(weights, X, y):
    import autograd.numpy as anp
    from autograd import grad

    return grad(lambda w: anp.sum((anp.tanh(anp.dot(X, w)) - y) ** 2))(weights)


@case("first", "control", -positive_definite(3), gaussian(3, 1), gaussian(1, 3))
def control_discretize(A, B, C):
    from control import sample_system, ss

    system = sample_system(ss(A, B, C, 0), 0.25, method="bilinear")
    return system.A, system.B, system.C


@case("first", "control", gaussian(3, 3), gaussian(3, 1), gaussian(1, 3))
def control_reachable_form(A, B, C):
    from control import reachable_form, ss

    system, T = reachable_form(ss(A, B, C, 0))
    return system.A, T


@case("first", "pykalman", TRANSITION, OBSERVATION, MEASUREMENTS)
def pykalman_smoother(F, H, measurements):
    from pykalman import KalmanFilter

    return KalmanFilter(transition_matrices=F, observation_matrices=H).smooth(measurements)


@case("first", "padasip", RESPONSE, TALL)
def padasip_recursive_least_squares(d, X):
    from padasip.filters import FilterRLS

    return FilterRLS(4, mu=0.875, eps=0.5, w="zeros").run(d, X)


@case("first", "geomdl", gaussian(6, 2))
def geomdl_interpolate_curve(points):
    from geomdl.fitting import interpolate_curve

    return interpolate_curve(points.tolist(), 3).ctrlpts


# The second set, from other libraries


@case("second", "pymanopt", gaussian(6, 2), gaussian(6, 2, seed=1))
def pymanopt_stiefel_retraction(X, direction):
    from pymanopt.manifolds import Stiefel

    manifold = Stiefel(6, 2)
    point = manifold.retraction(X, np.zeros((6, 2)))
    return manifold.retraction(point, manifold.projection(point, direction))


@case("second", "pymanopt", positive_definite(3), positive_definite(3, seed=1))
def pymanopt_distance(A, B):
    from pymanopt.manifolds import SymmetricPositiveDefinite

    return SymmetricPositiveDefinite(3).dist(A, B)


@case("second", "pyriemann", np.stack([positive_definite(3, seed) for seed in range(4)]))
def pyriemann_mean(matrices):
    from pyriemann.utils.mean import mean_riemann

    return mean_riemann(matrices, maxiter=2)


@case("second", "pyriemann", positive_definite(3), positive_definite(3, seed=1))
def pyriemann_wasserstein(A, B):
    from pyriemann.utils.distance import distance_wasserstein

    return distance_wasserstein(A, B)


@case("second", "allantools", SERIES)
def allantools_overlapping_deviation(x):
    from allantools import oadev

    return oadev(x, data_type="freq", taus=[1, 2, 4])[1]


@case("second", "trimesh", gaussian(8, 3), gaussian(8, 3, seed=1))
def trimesh_procrustes(a, b):
    from trimesh.registration import procrustes

    return procrustes(a, b)


@case("second", "trimesh", gaussian(5, 3, 3))
def trimesh_mass_properties(triangles):
    from trimesh.triangles import mass_properties

    properties = mass_properties(triangles)
    return properties.volume, properties.center_mass, properties.inertia


@case("second", "fbpca", gaussian(20, 12))
def fbpca_pca(A):
    from fbpca import pca

    return pca(A, k=2, raw=True)[1]


@case("second", "pyquaternion", gaussian(4), gaussian(4, seed=1), gaussian(3))
def pyquaternion_slerp(p, q, vector):
    from pyquaternion import Quaternion

    return Quaternion.slerp(Quaternion(p), Quaternion(q), 0.25).rotate(vector)


@case("second", "fluids", 123456.75, 2.0**-12)
def fluids_friction_factor(reynolds, roughness):
    from fluids.friction import friction_factor

    return friction_factor(reynolds, roughness)


@case("second", "pybaselines", SERIES, increasing(40))
def pybaselines_modpoly(y, x):
    from pybaselines import Baseline

    return Baseline(x).modpoly(y, poly_order=2, max_iter=4)[0]


@case("second", "similaritymeasures", gaussian(6, 2), gaussian(6, 2, seed=1))
def similaritymeasures_frechet(p, q):
    from similaritymeasures import frechet_dist

    return frechet_dist(p, q)


@case("second", "numpy_financial", SAMPLES - 1.5, 0.0625, 0.03125)
def numpy_financial_mirr(payments, finance_rate, reinvest_rate):
    from numpy_financial import mirr

    return mirr(payments, finance_rate, reinvest_rate)


@case("second", "pymap3d", 48.125, 11.5, 520.25)
def pymap3d_geodetic_to_ecef(latitude, longitude, height):
    from pymap3d import geodetic2ecef

    return geodetic2ecef(latitude, longitude, height)


@case("second", "sdeint", TRANSITION, gaussian(2), gaussian(8, 2) / 4)
def sdeint_heun(A, start, increments):
    from sdeint import stratHeun

    times = np.linspace(0, 1, 9)
    return stratHeun(lambda y, t: -A @ y, lambda y, t: np.diag(np.cos(y)), start, times, dW=increments)


@case("second", "simdkalman", TRANSITION, OBSERVATION, gaussian(3, 8))
def simdkalman_smoother(F, H, series):
    from simdkalman import KalmanFilter

    states = KalmanFilter(F, np.eye(2), H, 1.0).smooth(series).states
    return states.mean, states.cov
