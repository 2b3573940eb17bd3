import json

from jsonschema import Draft202012Validator
from sketches import ROOT

SCHEMA = json.loads((ROOT / "config/messages.schema.json").read_text())


def conforms(topic, data):
    return Draft202012Validator(SCHEMA | {"$ref": f"#/$defs/{topic}"}).is_valid(data)
