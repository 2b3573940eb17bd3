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
