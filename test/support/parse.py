"""Parses bodies with the Python client. Reads [[format, body], ...] and writes the families."""
import json
import sys

from prometheus_client import parser
from prometheus_client.openmetrics import parser as strict_parser


def describe(sample):
    exemplar = sample.exemplar and {"labels": sample.exemplar.labels, "value": sample.exemplar.value}
    value = repr(float(sample.value)).replace("inf", "Inf").replace("nan", "NaN")
    return {"name": sample.name, "labels": sample.labels, "value": value, "exemplar": exemplar}


def parse(syntax, body):
    module = strict_parser if syntax == "openmetrics" else parser
    return [
        {"name": f.name, "type": f.type, "help": f.documentation, "samples": [describe(s) for s in f.samples]}
        for f in module.text_string_to_metric_families(body)
    ]


json.dump([parse(*item) for item in json.load(sys.stdin.buffer)], sys.stdout)
