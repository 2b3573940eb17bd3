"""Model vehicles, each with one way of differing from the standard; and two with several."""

import math

from peers.model_vehicle import TICK, Model20, ModelVehicle
from peers.vehicle_wire import renamed


class Odd(Model20):
    is_odd = True


class OldListKey(Odd):
    def receive(self, topic, data):
        if topic == "instantActions" and "instantActions" not in data:
            return self.refuse("instantActions is missing", "")
        if topic == "instantActions":
            data = {key: own for key, own in data.items() if key != "instantActions"} | {
                "actions": data["instantActions"]
            }
        return super().receive(topic, data)


class BySchema(Odd):
    """It drops without a word what the schemas of 2.0.0 do not allow."""

    def receive(self, topic, data):
        if topic == "order" or "actionName" in data.get("actions", [{}])[0]:
            names = {
                "actionName": "actionType",
                "allowedDeviationXY": "?",
                "allowedDeviationXy": "allowedDeviationXY",
            }
            super().receive(topic, renamed(data, names))


class NeedsTheta(Odd):
    def fault_of(self, order):
        lacks_it = any("theta" not in node["nodePosition"] for node in order["nodes"])
        return "no theta" if lacks_it else super().fault_of(order)

    def refuse(self, fault, order):
        self.refused.append(fault)
        self.errors = [
            {
                "errorType": "orderCreation",
                "errorLevel": "WARNING",
                "errorDescription": f"{fault} in {order}",
            }
        ]
        self.report()


def complaining(error_type, **references):
    """Just before it takes each order, it reports an error that is about something else."""

    class Complains(Model20):
        def take_order(self, order):
            given = [{"referenceKey": key, "referenceValue": at} for key, at in references.items()]
            words = {"errorType": error_type, "errorDescription": f"number {self.sent}"}
            self.errors = [words | {"errorLevel": "WARNING", "errorReferences": given}]
            self.report()
            self.put_off = order

        def step(self):
            if order := vars(self).pop("due", None):
                super().take_order(order)
            self.due = vars(self).pop("put_off", None)
            super().step()

    return Complains


COMPLAINTS = [
    complaining("validationError", topic="instantActions"),
    complaining("validationError", actionId="3012345678"),
    complaining("batteryLow"),
]


class DrivesTheHorizon(Odd):
    def take_order(self, order):
        super().take_order(order)
        self.route = [node | {"released": True} for node in self.route]


class JoinsAtTheHorizon(Odd):
    def joins(self, node):
        return node == self.orders[-1]["nodes"][-1]


class DeafWhileDriving(Odd):
    def take_order(self, order):
        if not (self.is_driving or self.work):
            super().take_order(order)


class Versionless(Odd):
    def state(self):
        return super().state() | {"version": ""}


class NeverPauses(Odd):
    def take_instant(self, action):
        if action["actionType"] != "startPause":
            super().take_instant(action)


class NeverCancels(Odd):
    def take_instant(self, action):
        if action["actionType"] != "cancelOrder":
            super().take_instant(action)


class StaleAfterCancel(Odd):
    stale = ()

    def clear(self, route=()):
        self.stale = self.state()["nodeStates"]
        super().clear(route)

    def take_order(self, order):
        self.stale = ()
        super().take_order(order)

    def state(self):
        state = super().state() | {"velocity": {"vx": float(self.is_driving)}}
        return state | ({"nodeStates": self.stale, "driving": True} if self.stale else {})


class ListsPassedNodes(Odd):
    def state(self):
        state = super().state()
        state["nodeStates"] += [{"released": True, "sequenceId": self.last[1]}] * bool(self.joint)
        return state


class Speeding(Odd):
    def take_order(self, order):
        super().take_order(order | {"edges": [at | {"maxSpeed": 0.7} for at in order["edges"]]})


class WrongClock(Odd):
    def state(self):
        return super().state() | {"timestamp": "1970-01-01T00:10:00Z"}


class InDegrees(Odd):
    def state(self):
        state = super().state()
        state["agvPosition"]["theta"] = math.degrees(self.yaw)
        return state


class WithoutFactsheet(Odd):
    def say(self, topic, data):
        if topic != "factsheet":
            super().say(topic, data)


class DoublesJointActions(Odd):
    def take_order(self, order):
        self.copies = getattr(self, "copies", []) * (order["orderId"] == self.order)
        self.copies += order["nodes"][0]["actions"] * bool(order["orderUpdateId"])
        super().take_order(order)

    def joins(self, node):
        return node["sequenceId"] == self.joint["sequenceId"]

    def clear(self, route=()):
        self.copies = []
        super().clear(route)

    def state(self):
        state = super().state()
        state["actionStates"] += [
            {"actionId": at["actionId"], "actionStatus": "WAITING"}
            for at in getattr(self, "copies", [])
        ]
        return state


class Wobbling(ModelVehicle):
    """It keeps to the standard, and is up to 4 cm beside its way."""

    def state(self):
        state = super().state()
        state["agvPosition"]["y"] += 0.04 * math.sin(3 * self.point[0]) * self.is_driving
        return state


class OnRos(NeedsTheta, JoinsAtTheHorizon, ListsPassedNodes):
    """As InOrbit's connector is. A key that it does not know makes it deaf."""

    def refuse(self, fault, order):
        assert " has " not in fault, fault
        super().refuse(fault, order)

    def state(self):
        return super().state() | {"informations": []}


class LikeIsaac(OldListKey, NeedsTheta, DrivesTheHorizon, StaleAfterCancel, Versionless):
    """As its source reads. It reports once a second, and never because it is asked."""

    def refuse(self, fault, order):
        raise AssertionError(fault)

    def take_order(self, order):
        assert not order["orderUpdateId"] and order["orderId"] != self.order
        values = (
            at["value"]
            for n in order["nodes"]
            for a in n["actions"]
            for at in a.get("actionParameters", ())
        )
        assert all(isinstance(value, str) for value in values)
        super().take_order(order)

    def take_instant(self, action):
        assert action["actionType"] in ("cancelOrder", "factsheetRequest"), action
        super().take_instant(action)

    def state(self):
        return super().state() | {"newBaseRequested": False, "informations": []}

    def step(self):
        super().step()
        if self.quiet >= 1 - TICK / 2:
            self.report()
