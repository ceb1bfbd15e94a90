"""The numerical pieces of the shallow-water scheme, each for eight cells or faces at once."""

from .._jit import inline
from .._lanes import Lanes, maximum, minimum, sqrt, where
from .._powers import inverse_cube_root

GRAVITY = 9.81

# Thinner water has no velocity, since momentum over depth would be noise. It keeps its volume.
DRY_DEPTH = 1e-5
# Nothing crosses a face this shallow: ahead of a front, depths would sink to slow denormals.
CLOSED_DEPTH = 1e-7
# The highest Froude number of a film on a slope. Manning's law gives under 15 for a centimetre of
# water on glass at 45 degrees, so this binds only where friction is left out.
FILM_FROUDE = 30.0
# A rise of the bed is a step from this share of the depth, and fully so from three times as much.
LEAST_STEP = 0.1
# Water shallower than this share of a cell's length is ruled by friction, whatever steps it meets.
SHEET = 0.005
# Water follows a stepped bank while its Froude number, or the fall of its surface across a cell
# over its depth, is below these. Faster or steeper water, such as a bore, strikes the bank.
CALM_FROUDE, CALM_FALL = 0.45, 0.125
# Calm water is spared this share of the pressure that it builds up against a bank, and is reflected
# as if it were this much faster, m/s. So it still comes to rest in a pit.
SPARED_PRESSURE, CREEP = 0.85, 0.005


@inline
def minmod(first: Lanes, second: Lanes) -> Lanes:
    """The one nearer zero, or zero if their signs differ."""
    return maximum(minimum(first, second), minimum(maximum(first, second), 0.0))


@inline
def half_slope(behind: Lanes, ahead: Lanes, steepness: Lanes) -> Lanes:
    """The change from a cell's centre to its face, by the generalised minmod limiter.

    A steepness of 0 gives first order, 1/2 minmod and 1 van Leer's monotonised centred slope.
    """
    low = minimum(steepness * maximum(behind, ahead), 0.0)
    high = maximum(steepness * minimum(behind, ahead), 0.0)
    return minimum(maximum(0.25 * (behind + ahead), low), high)


@inline
def limiter_steepness(shallowest: Lanes, rise_behind: Lanes, rise_ahead: Lanes) -> Lanes:
    """First order beside dry ground, and minmod where the bed's steps exceed the depth.

    There a steeper limiter lets the surfaces of two cells cross, which dams the face.
    """
    minmod_limit = where(shallowest > DRY_DEPTH, 0.5 + 0.0 * shallowest, 0.0)
    deep = shallowest > maximum(maximum(abs(rise_behind), abs(rise_ahead)), DRY_DEPTH)
    return where(deep, 1.0, minmod_limit)


@inline
def hll_flux(depth_l: Lanes, speed_l: Lanes, depth_r: Lanes, speed_r: Lanes) -> tuple:
    """Discharge and momentum flux by Harten, Lax and van Leer (1983), with Davis's speeds.

    F = (fast F_l - slow F_r + fast slow (U_r - U_l)) / (fast - slow)

    The momentum flux comes twice, less each side's own hydrostatic thrust, so that both are
    exactly zero for water at rest.
    """
    wave_l, wave_r = sqrt(GRAVITY * depth_l), sqrt(GRAVITY * depth_r)
    slow = minimum(minimum(speed_l - wave_l, speed_r - wave_r), 0.0)
    fast = maximum(maximum(speed_l + wave_l, speed_r + wave_r), 0.0)
    scale = where(maximum(depth_l, depth_r) > CLOSED_DEPTH, 1.0 / (fast - slow), 0.0)
    flow_l, flow_r = depth_l * speed_l, depth_r * speed_r
    jump = depth_r - depth_l
    thrust_jump = (0.5 * GRAVITY) * jump * (depth_r + depth_l)
    discharge = (fast * flow_l - slow * flow_r + fast * slow * jump) * scale
    momentum_l = scale * (
        fast * flow_l * speed_l
        - slow * (flow_r * speed_r + thrust_jump)
        + fast * slow * (flow_r - flow_l)
    )
    return discharge, momentum_l, momentum_l - thrust_jump


@inline
def reflection_thrust(depth: Lanes, approach: Lanes, rise: Lanes) -> Lanes:
    """The thrust beyond the hydrostatic on water that runs at a step it cannot climb.

    It is that of a mirror-image cell. Without it, water in a pit would never come to rest.
    """
    approach = maximum(approach, 0.0)
    blocked = (2 * GRAVITY) * (rise - depth) > approach * approach
    return where(blocked, depth * approach * (2.0 * approach + sqrt(GRAVITY * depth)), 0.0)


@inline
def calmness(depth: Lanes, toward: Lanes, along: Lanes, fall: Lanes) -> Lanes:
    """From 1 for water that follows a stepped bank, to 0 for water that strikes it: as a bore, or
    head on. `toward` and `along` are the sizes of its speeds."""
    head = (toward * toward + along * along) * (1 / (GRAVITY * CALM_FROUDE**2))
    head += abs(fall) * (1 / CALM_FALL)
    oblique = minimum(4.0 * along / (toward + CREEP), 1.0)
    return oblique * minimum(maximum(2.0 - head / maximum(depth, DRY_DEPTH), 0.0), 1.0)


@inline
def onto_crest(depth: Lanes, approach: Lanes, rise: Lanes, crest_speed: Lanes) -> tuple:
    """How far the surface of water drops as it climbs a step, and the speed that it gains.

    It keeps its energy, and takes on the speed of the water on the crest, up to the critical
    speed. So a wall spills as a broad-crested weir does.
    """
    approach, head = maximum(approach, 0.0), maximum(depth - rise, 0.0)
    critical = sqrt(((2 * GRAVITY) * head + approach * approach) * (1 / 3))
    share = minimum((0.5 / LEAST_STEP) * rise / depth - 0.5, 1.0)
    gain = share * maximum(minimum(crest_speed, critical) - approach, 0.0)
    return minimum(gain * (2.0 * approach + gain) * (0.5 / GRAVITY), head), gain


@inline
def manning_resistance(roughness: Lanes, depth: Lanes) -> Lanes:
    """g n^2 / h^(4/3)."""
    root = inverse_cube_root(depth)
    square = root * root
    return roughness * square * square


@inline
def friction_factor(decay: Lanes) -> Lanes:
    """The share f of its speed that water keeps, from the implicit f = 1 - decay f^2.

    Solved exactly, so sheet flow settles at Manning's speed whatever the time step.
    """
    return 2.0 / (1.0 + sqrt(1.0 + 4.0 * decay))


@inline
def film_decay(speed: Lanes, celerity: Lanes) -> Lanes:
    """The decay for which `friction_factor` brings a film down to its highest Froude number."""
    excess = speed / (FILM_FROUDE * celerity)
    return excess * (excess - 1.0)


@inline
def green_ampt(saturated: Lanes, suction: Lanes, infiltrated: Lanes) -> Lanes:
    """The depth that ponded soil takes in a step, by Li, Stevens and Simons (1976).

    `saturated` is what it would take with no suction. Their root is rearranged so that nothing
    cancels.
    """
    both = saturated + 2.0 * infiltrated
    suction_term = 4.0 * saturated * suction
    return saturated + suction_term / maximum(sqrt(both * both + 2.0 * suction_term) + both, 1e-20)
