"""Basilisk's MRP feedback and wheel allocation: in a class for our plant, and on Basilisk's own plant."""

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, inertial3D, mrpFeedback, rwMotorTorque
from Basilisk.simulation import reactionWheelStateEffector, simpleNav, spacecraft
from Basilisk.utilities import SimulationBaseClass, macros, simIncludeRW
from scipy.spatial.transform import Rotation

from hil.flight import Command

AXES = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / np.sqrt(3)
INERTIA = np.array([[0.041, 0.001, 0], [0.001, 0.043, -0.002], [0, -0.002, 0.008]])
WHEEL_INERTIA, MAX_TORQUE = 2.4e-5, 1e-3
WHOLE_INERTIA = INERTIA + WHEEL_INERTIA * AXES.T @ AXES  # Basilisk counts the wheels in, about their axes too
FIRST_RATE, TARGET = [0.01, -0.02, 0.03], [0.3, -0.4, 0.2]


def controller(attitude_message, speed_message):
    """The modules in their order, and the messages that must outlive them."""
    goal, error = inertial3D.inertial3D(), attTrackingError.attTrackingError()
    feedback, allocation = mrpFeedback.mrpFeedback(), rwMotorTorque.rwMotorTorque()
    vehicle, array = messaging.VehicleConfigMsgPayload(), messaging.RWArrayConfigMsgPayload()
    vehicle.ISCPntB_B = WHOLE_INERTIA.ravel().tolist()
    array.numRW, array.GsMatrix_B = 4, AXES.ravel().tolist()
    array.JsList, array.uMax = [WHEEL_INERTIA] * 4, [MAX_TORQUE] * 4
    settings = messaging.VehicleConfigMsg().write(vehicle), messaging.RWArrayConfigMsg().write(array)
    goal.sigma_R0N = TARGET
    error.attNavInMsg.subscribeTo(attitude_message)
    error.attRefInMsg.subscribeTo(goal.attRefOutMsg)
    feedback.K, feedback.P, feedback.Ki = 0.008, 0.015, -1
    feedback.guidInMsg.subscribeTo(error.attGuidOutMsg)
    feedback.vehConfigInMsg.subscribeTo(settings[0])
    feedback.rwParamsInMsg.subscribeTo(settings[1])
    feedback.rwSpeedsInMsg.subscribeTo(speed_message)
    allocation.controlAxes_B = np.eye(3).ravel().tolist()
    allocation.vehControlInMsg.subscribeTo(feedback.cmdTorqueOutMsg)
    allocation.rwParamsInMsg.subscribeTo(settings[1])
    return [goal, error, feedback, allocation], settings


class MrpFeedback:
    needs = ("star_tracker", "wheels")

    def __init__(self):
        self.attitude, self.speeds = messaging.NavAttMsg(), messaging.RWSpeedMsg()
        self.modules, self.settings = controller(self.attitude, self.speeds)
        for module in self.modules:
            module.SelfInit()
        for module in self.modules:
            module.Reset(0)

    def step(self, sensed):
        attitude, speeds = messaging.NavAttMsgPayload(), messaging.RWSpeedMsgPayload()
        attitude.sigma_BN = Rotation.from_quat(sensed.attitude).as_mrp().tolist()
        attitude.omega_BN_B = sensed.rate_rad_s.tolist()
        speeds.wheelSpeeds = (sensed.wheel_speed_rad_s - AXES @ sensed.rate_rad_s).tolist()
        self.attitude.write(attitude)
        self.speeds.write(speeds)
        for module in self.modules:
            module.UpdateState(round(sensed.time_s * 1e9))
        return Command(wheel_torque_n_m=self.modules[-1].rwMotorTorqueOutMsg.read().motorTorque[:4])


def slew_on_their_plant(duration_s):
    """The attitude at each tenth of a second."""
    simulation = SimulationBaseClass.SimBaseClass()
    process = simulation.CreateNewProcess("all")
    for name, period_s, priority in (("plant", 0.002, 3), ("board", 0.1, 2)):
        process.addTask(simulation.CreateNewTask(name, macros.sec2nano(period_s)), priority)
    body, factory = spacecraft.Spacecraft(), simIncludeRW.rwFactory()
    body.hub.mHub, body.hub.IHubPntBc_B, body.hub.omega_BN_BInit = 4.0, WHOLE_INERTIA.tolist(), FIRST_RATE
    for axis in AXES:
        speed_rpm = -float(axis @ FIRST_RATE) / macros.RPM
        factory.create(
            "custom", axis.tolist(), Js=WHEEL_INERTIA, u_max=MAX_TORQUE, Omega_max=2e4, Omega=speed_rpm
        )
    wheels, sensor = reactionWheelStateEffector.ReactionWheelStateEffector(), simpleNav.SimpleNav()
    factory.addToSpacecraft("wheels", wheels, body)
    sensor.scStateInMsg.subscribeTo(body.scStateOutMsg)
    modules, _settings = controller(sensor.attOutMsg, wheels.rwSpeedOutMsg)
    wheels.rwMotorCmdInMsg.subscribeTo(modules[-1].rwMotorTorqueOutMsg)
    log = body.scStateOutMsg.recorder()
    for task, members in (("plant", (wheels, body)), ("board", (sensor, *modules, log))):
        for place, member in enumerate(members):
            simulation.AddModelToTask(task, member, 100 - place)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(macros.sec2nano(duration_s))
    simulation.ExecuteSimulation()
    return Rotation.from_mrp(log.sigma_BN)
