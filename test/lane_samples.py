"""One tiny lane file of each format."""

import json
import math


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def route_graph(last_end=0):
    half, slow = {"speed_limit": 50.0, "penalty": 2}, {"abs_speed_limit": 0.3}
    features = [
        feature("Point", [0.0, 0.0], id=0),
        feature("Point", [5.0, 0.0], id=1),
        feature("MultiLineString", [[[0, 0], [5, 0]]], id=7, startid=0, endid=1, metadata=half),
        feature("LineString", [[5, 0], [0, 0]], id=8, startid=1, endid=last_end, metadata=slow),
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


BUILDING = """
levels:
  L1:
    vertices: [[0, 0, 0, ""], [100, 0, 0, dock, {is_charger: [4, true]}], [100, 40, 0, ""]]
    measurements: [[0, 1, {distance: [3, 5.0]}]]
    fiducials: [[0, 0, a], [100, 0, b]]
    doors: [[0, 2, {name: [1, gate]}]]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0]}]
      - [1, 2, {bidirectional: [4, false], graph_idx: [2, 0], speed_limit: [3, 0.4]}]
      - [0, 2, {bidirectional: [4, true], graph_idx: [2, 3]}]
  L2:
    vertices: [[10, 10, 0, ""], [10, 210, 0, ""]]
    fiducials: [[10, 10, a], [10, 210, b]]
    lanes: [[0, 1, {graph_idx: [2, 0]}]]
lifts: {north: {}}
"""
PLANT = """<?xml version="1.0" encoding="UTF-8"?>
<model version="7.0.0" name="m">
  <point name="P1" positionX="0" positionY="0"/>
  <point name="P2" xPosition="3000" yPosition="3000"/>
  <path name="curve" sourcePoint="P1" destinationPoint="P2" maxVelocity="600" locked="false">
    <pathLayout connectionType="BEZIER"><controlPoint x="60" y="0"/><controlPoint x="60" y="0"/></pathLayout>
  </path>
  <path name="shut" sourcePoint="P2" destinationPoint="P1" maxVelocity="600" locked="true"/>
  <block name="b"/>
  <visualLayout name="v" scaleX="50.0" scaleY="50.0"/>
</model>"""  # noqa: E501


def lif(knots=(0, 0, 0, 1, 1, 1)):
    def node(name, x, y):
        return {"nodeId": name, "nodePosition": {"x": x, "y": y}}

    control = [{"x": 2, "y": 0}, {"x": 2, "y": 2, "weight": math.sqrt(0.5)}, {"x": 0, "y": 2}]
    arc = {"degree": 2, "knotVector": knots, "controlPoints": control}
    types = [
        {"vehicleTypeId": "tug", "maxSpeed": 0.5, "trajectory": arc},
        {"vehicleTypeId": "cart"},
    ]
    edges = [
        {"edgeId": name, "startNodeId": "a", "endNodeId": end, "vehicleTypeEdgeProperties": types}
        for name, end in (("arc", "b"), ("lift", "up"))
    ]
    ground = {"layoutId": "ground", "nodes": [node("a", 2, 0), node("b", 0, 2)], "edges": edges}
    return json.dumps({"layouts": [ground, {"layoutId": "top", "nodes": [node("up", 0, 0)]}]})


def lif_line(**first_edge):
    """a, b and c in a row. The station is at c or a, and b charges."""

    def own(**keys):
        return [{"vehicleTypeId": "tug", **keys}]

    kinds = {"a": "drop", "b": "startCharging", "c": "pick"}
    nodes = [
        {
            "nodeId": name,
            "nodePosition": {"x": 4 * number, "y": 0},
            "vehicleTypeNodeProperties": own(actions=[{"actionType": kind}]),
        }
        for number, (name, kind) in enumerate(kinds.items())
    ]
    edges = [
        {
            "edgeId": name,
            "startNodeId": name[0],
            "endNodeId": name[1],
            "vehicleTypeEdgeProperties": own(**first_edge if name == "ab" else {}),
        }
        for name in ("ab", "ba", "bc", "cb")
    ]
    stations = [{"stationId": "rack", "interactionNodeIds": ["c", "a"]}]
    return {"layouts": [{"layoutId": "L", "nodes": nodes, "edges": edges, "stations": stations}]}


NAV_GRAPH = """
levels:
  cellar: {vertices: [], lanes: []}
  L1:
    vertices:
      - [0.0, 0.0, {name: west, pickup_dispenser: belt}]
      - [6.0, 0.0, {name: "", is_passthrough_point: true}]
      - [6.0, 2.0, {name: dock, is_charger: true, is_parking_spot: true}]
    lanes:
      - [0, 1, {door_name: gate}]
      - [1, 0, {door_name: gate}]
      - [1, 2, {speed_limit: 0.3, mutex: bay, is_bidirectional: false}]
      - [2, 1, {}]
"""
OLD_PLANT = """<model version="0.0.2" name="m">
  <point name="P1" xPosition="0" yPosition="0"/>
  <point name="P2" xPosition="3000" yPosition="3000"/>
  <path name="curve" sourcePoint="P1" destinationPoint="P2" maxVelocity="600"/>
  <visualLayout name="v" scaleX="50.0" scaleY="50.0">
    <modelLayoutElement visualizedObjectName="P1">
      <property name="POSITION_X" value="1000"/><property name="POSITION_Y" value="0"/>
    </modelLayoutElement>
    <modelLayoutElement visualizedObjectName="P2">
      <property name="POSITION_X" value="4000"/><property name="POSITION_Y" value="3000"/>
    </modelLayoutElement>
    <modelLayoutElement visualizedObjectName="curve">
      <property name="CONN_TYPE" value="BEZIER"/>
      <property name="CONTROL_POINTS" value="80,0;80,0"/>
    </modelLayoutElement>
  </visualLayout>
</model>"""
SHED = """<model version="0.0.4" name="shed">
  <point name="a" xPosition="0" yPosition="0" type="HALT_POSITION"/>
  <point name="b" xPosition="4000" yPosition="0" type="REPORT_POSITION"/>
  <point name="c" xPosition="8000" yPosition="0" vehicleOrientationAngle="90.0"/>
  <point name="p" xPosition="4000" yPosition="3000" type="PARK_POSITION"/>
  <path name="a-b" sourcePoint="a" destinationPoint="b" maxVelocity="1000" maxReverseVelocity="90"/>
  <path name="b-a" sourcePoint="b" destinationPoint="a" maxVelocity="1000" maxReverseVelocity="0"/>
  <path name="b-c" sourcePoint="b" destinationPoint="c" maxVelocity="1000" maxReverseVelocity="200">
    <property name="tcs:routingCostForwardTall" value="Infinity"/>
  </path>
  <path name="b-p" sourcePoint="b" destinationPoint="p" maxVelocity="400" maxReverseVelocity="500"/>
  <locationType name="Dock">
    <allowedOperation name="Load cargo"/><allowedOperation name="CHARGE"/>
  </locationType>
  <location name="Goods in" type="Dock">
    <link point="c"><allowedOperation name="Load cargo"/></link>
  </location>
  <location name="Socket" type="Dock">
    <link point="a"><allowedOperation name="CHARGE"/></link>
  </location>
  <location name="Shut" type="Dock" locked="true"><link point="b"/></location>
  <block name="Junction"><member name="b"/></block>
</model>"""
