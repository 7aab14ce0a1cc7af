"""A seeded simulator of healthy IMUs on ordinary vehicles, and the faults to plant in them. It uses SciPy alone."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.spatial.transform import Rotation as SciPy

from support.rotations import axes_of

G = 9.81
FINE_HZ = 400  # The motion is simulated at this rate, and each sample averages it over one interval.


class Recording(NamedTuple):
    t: np.ndarray
    truth: SciPy
    quats: np.ndarray  # The orientation as the sensor reports it.
    gyro: np.ndarray
    acceleration: np.ndarray

    @property
    def reported(self):
        return SciPy.from_quat(self.quats)

    def between(self, start, end):
        kept = (self.t >= start) & (self.t < end)
        return Recording(*(part[kept] for part in self))


class Motion:
    """Random signals over one run."""

    def __init__(self, random, seconds):
        self.random, self.uniform = random, random.uniform
        self.t = np.arange(round(seconds * FINE_HZ)) / FINE_HZ

    def wave(self, rms, period, count=4):
        """Return a smooth signal whose periods lie within a factor of two of `period`."""
        rates = 2 * np.pi / (period * 2 ** self.uniform(-1, 1, count))
        return rms * np.sqrt(2 / count) * np.sin(np.outer(self.t, rates) + self.uniform(0, 7, count)).sum(axis=1)

    def waves(self, rms, period):
        return np.column_stack([self.wave(rms, period) for _ in range(3)])

    def manoeuvres(self, largest):
        """Return a signal that is zero, or steady, or changes level every few seconds."""
        kind = self.random.choice(["none", "steady", "mixed", "mixed"])
        if kind != "mixed":
            return np.full(
                len(self.t), (kind == "steady") * self.random.choice([-1, 1]) * self.uniform(0.3, 1) * largest
            )
        ends = np.cumsum(self.uniform(3, 15, 100))
        levels = self.uniform(-1, 1, 101) * largest * (self.random.random(101) < 0.6)
        return gaussian_filter1d(levels[np.searchsorted(ends, self.t)][::20], 14).repeat(20)[: len(self.t)]

    def integral(self, values):
        return np.cumsum(gaussian_filter1d(values, 10, axis=0), axis=0) / FINE_HZ

    def along_a_path(self, speed, yaw_rate, roll, pitch):
        yaw = self.uniform(0, 7) + self.integral(yaw_rate)
        velocity = speed[:, None] * np.c_[np.cos(yaw), np.sin(yaw), 0 * yaw]
        return SciPy.from_euler("xyz", np.c_[roll, pitch, yaw]), derivative(velocity)


def derivative(values):
    return np.gradient(values, axis=0) * FINE_HZ


def car(m):
    cruise = m.uniform(3, 25)
    speed = cruise * (1 + m.random.choice([0.05, 0.9]) * np.tanh(m.wave(1, max(2.5 * cruise, 15))))
    turning = m.manoeuvres(4.5)  # This is the lateral acceleration, which a tight curve limits at low speed.
    yaw_rate = np.clip(turning / speed, -speed / 6, speed / 6) + m.wave(m.uniform(0.002, 0.03), 8)
    bumps = m.uniform(0.0005, 0.004)
    roll = 0.008 * yaw_rate * speed + m.wave(bumps, 0.8) + m.wave(0.01, 20)
    pitch = -0.005 * derivative(speed) + m.wave(bumps, 0.8) + m.wave(0.02, 30)
    rotations, acceleration = m.along_a_path(speed, yaw_rate, roll, pitch)
    return rotations, acceleration + m.waves(0.3, 0.3)


def plane(m):
    speed, gusts = m.uniform(14, 45) + m.wave(0.7, 25), m.uniform(0.003, 0.03)
    bank = m.manoeuvres(0.75) + m.wave(gusts, 4)
    rotations, acceleration = m.along_a_path(speed, G * np.tan(bank) / speed, -bank, m.wave(0.03, 15) - 0.05)
    return rotations * SciPy.from_rotvec(m.waves(gusts / 2, 2)), acceleration + m.waves(10 * gusts, 2)


def multicopter(m):
    if m.random.random() < 0.5:
        speed = m.uniform(3, 12)
        course = m.random.choice([-1, 1]) * m.uniform(1, 6) / speed * m.t
        velocity = speed * np.c_[np.cos(course), np.sin(course), 0 * course]
        yaw = m.random.choice([0, 1, 1]) * course + m.uniform(0, 7) + m.wave(0.03, 5)
    else:
        velocity, yaw = m.waves(m.uniform(0.2, 4), 14) * [1, 1, 0.3], m.integral(m.manoeuvres(0.6))
    acceleration = derivative(velocity) + m.waves(0.1, 1.5)
    thrust = acceleration + [0, 0, G] + m.uniform(0, 0.2) * velocity  # The last term balances the drag.
    up = thrust / np.linalg.norm(thrust, axis=1, keepdims=True)
    lean = SciPy.from_quat(np.c_[-up[:, 1], up[:, 0], 0 * yaw, 1 + up[:, 2]])
    return lean * SciPy.from_rotvec(np.outer(yaw, [0, 0, 1])), acceleration


def boat(m):
    sea, period = m.uniform(0.01, 0.12), m.uniform(2.5, 8)
    speed, yaw_rate = m.uniform(1, 10) + m.wave(0.3, 20), m.manoeuvres(0.2) + m.wave(sea / 6, period)
    roll = m.wave(sea, period) + m.uniform(-0.25, 0.25)
    rotations, acceleration = m.along_a_path(speed, yaw_rate, roll, m.wave(sea / 2, period))
    return rotations, acceleration + m.waves(6 * sea, period) * [0.5, 0.5, 1]


def legged_robot(m):
    gait, sway = 2 * np.pi * m.uniform(1.2, 3) * m.t, m.uniform(0.01, 0.05)
    roll, pitch = sway * np.sin(gait) + m.wave(0.02, 3), sway / 2 * np.sin(2 * gait + 1) + m.wave(0.03, 5)
    rotations, acceleration = m.along_a_path(0.8 + m.wave(0.3, 10), m.manoeuvres(1) + m.wave(0.05, 1), roll, pitch)
    impacts = np.exp(6 * np.sin(2 * gait))
    return rotations, acceleration + np.outer(impacts / impacts.mean() - 1, [0.5, 0, m.uniform(0.5, 3)])


def arm(m):
    angles = m.integral(np.column_stack([m.manoeuvres(0.7) + m.wave(0.1, 6) for _ in range(3)]))
    pose = SciPy.from_euler("ZYZ", 2 * np.sin(angles / 2)) * SciPy.from_rotvec([np.pi, 0, 0])
    return pose, derivative(derivative(m.waves(0.15, 5)))


def hand_held(m):
    angles = m.waves(m.uniform(0.15, 1), m.uniform(4, 10)) + m.waves(0.02, 0.8)
    return SciPy.from_euler("ZYX", angles * [1.5, 0.6, 1]), derivative(derivative(m.waves(0.12, 2.5)))


def resting(m):
    pose = SciPy.from_euler("xyz", m.random.normal(size=3) * [0.1, 0.1, 2])
    return pose * SciPy.from_rotvec(m.waves(1e-4, 0.3)), m.waves(0.01, 0.3)


VEHICLES = {f.__name__: f for f in (car, plane, multicopter, boat, legged_robot, arm, hand_held, resting)}


def simulate(vehicle, seed, seconds=60.0):
    """Return what a correct consumer-grade IMU reports on a vehicle."""
    random = np.random.default_rng([seed, list(VEHICLES).index(vehicle)])
    m = Motion(random, seconds)
    truth, acceleration = VEHICLES[vehicle](m)
    truth = truth * SciPy.from_euler("z", random.choice([0, 0, 90, 180]), degrees=True)
    gyro = np.gradient(np.cumsum(np.r_[[[0, 0, 0]], (truth[:-1].inv() * truth[1:]).as_rotvec()], axis=0), axis=0)
    stride = random.choice([1, 2, 4, 8, 10, 20])

    def sensed(values, bias, noise):
        errors = np.eye(3) * (1 + random.normal(scale=0.008)) + random.normal(scale=0.005, size=(3, 3))
        mean = uniform_filter1d(values, stride, axis=0)[::stride] @ errors
        return mean + random.normal(scale=bias, size=3) + random.normal(scale=noise, size=mean.shape)

    # The filter's attitude is right to about 1°, and a compass moves its heading by up to 5° RMS.
    error = m.waves(m.uniform(0.001, 0.012), 12)
    error[:, 2] += m.wave(np.radians(m.uniform(0, 5)), m.uniform(6, 40), random.choice([1, 4]))
    if random.random() < 0.25:  # The filter starts far from the truth, and converges.
        error += np.outer(np.exp(-m.t / 10 ** m.uniform(-1.7, 0.1)), SciPy.random(random_state=random).as_rotvec() / 2)
    reported = (SciPy.from_rotvec(error) * truth)[::stride]
    reported = reported * SciPy.from_rotvec(random.normal(scale=m.uniform(0, 0.001), size=(len(reported), 3)))
    return Recording(
        m.t[::stride],
        truth[::stride],
        reported.as_quat(),
        sensed(gyro * FINE_HZ, m.uniform(0.001, 0.02), m.uniform(0.001, 0.02)),
        sensed(truth.inv().apply(acceleration + np.array([0, 0, G])), 0.08, m.uniform(0.02, 0.4)),
    )


def attitude_error(rotations, truth):
    """Return the median error in degrees, apart from the heading and from which body axis is called x, y or z."""
    stride = len(truth) // 50 + 1

    def size(errors):
        tilts = np.arccos(np.clip(errors.apply([0, 0, 1])[:, 2], -1, 1))
        return np.degrees(np.median(tilts) + np.median((errors * errors[len(errors) // 2].inv()).magnitude()))

    return min(size(rotations[::stride] * naming * truth[::stride].inv()) for naming in SciPy.create_group("O"))


def axes(letters):
    return SciPy.from_matrix(axes_of(letters))


def roll_by(degrees):
    return SciPy.from_euler("x", degrees, degrees=True)


def with_jump(r):
    angles = np.outer(r.t > r.t.mean(), [0, 0, np.radians(30)])
    return r._replace(quats=(SciPy.from_rotvec(angles) * r.reported).as_quat())


def with_spikes(r):
    angles = np.outer(np.arange(len(r.t)) % (len(r.t) // 5) == len(r.t) // 7, [0.7, 0, 0])
    return r._replace(quats=(SciPy.from_rotvec(angles) * r.reported).as_quat())


FAULTS = {
    "inverse": lambda r: r._replace(quats=r.reported.inv().as_quat()),
    "w first": lambda r: r._replace(quats=np.roll(r.quats, 1, axis=1)),
    "NED orientation": lambda r: r._replace(quats=(axes("ned").inv() * r.reported * axes("frd")).as_quat()),
    "z down": lambda r: r._replace(quats=(axes("ned").inv() * r.reported).as_quat()),
    "sideways": lambda r: r._replace(quats=(r.reported * axes("fur")).as_quat()),
    "mount of 20°": lambda r: r._replace(quats=(r.reported * roll_by(20)).as_quat()),
    "tilt of 12°": lambda r: r._replace(quats=(roll_by(12) * r.reported).as_quat()),
    "tilt of 20°": lambda r: r._replace(quats=(roll_by(20) * r.reported).as_quat()),
    "accelerometer tilted by 20°": lambda r: r._replace(acceleration=roll_by(20).apply(r.acceleration)),
    "gyro in degrees": lambda r: r._replace(gyro=np.degrees(r.gyro)),
    "gyro scale of 1.5": lambda r: r._replace(gyro=1.5 * r.gyro),
    "gyro z reversed": lambda r: r._replace(gyro=r.gyro * [1, 1, -1]),
    "lag of 150 ms": lambda r: r._replace(quats=r.quats[np.searchsorted(r.t, r.t - 0.1501)]),
    "frozen": lambda r: r._replace(quats=r.quats[np.minimum(np.arange(len(r.t)), len(r.t) // 3)]),
    "jump of 30°": with_jump,
    "spikes of 40°": with_spikes,
}
