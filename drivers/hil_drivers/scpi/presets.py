"""Settings of `scpi-supply` for families whose commands are not the standard's."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "siglent-spd": {  # SPD1168X, SPD1305X and SPD3303
        "pause_s": 0.05,
        "reply_timeout_s": 0.5,
        "commands": {
            "remote": None,
            "clear": None,
            "output_on": "OUTP CH{channel},ON",
            "output_off": "OUTP CH{channel},OFF",
            "set_current": "CH{channel}:CURR {current_a:.3f}",
            "set_voltage": "CH{channel}:VOLT {voltage_v:.2f}",
            "measure_current": "MEAS:CURR? CH{channel}",
            "read_current": "CH{channel}:CURR?",
            "read_voltage": "CH{channel}:VOLT?",
            "read_output": "SYST:STAT?",
            "replies": {"read_output": "{value:x}", "output_bit": 4},
        },
    },
    "aim-tti": {  # the PL-P, QL, CPX and MX series
        "pause_s": 0.03,
        "commands": {
            "remote": None,
            "output_on": "OP{channel} 1",
            "output_off": "OP{channel} 0",
            "set_current": "I{channel} {current_a:.4f}",
            "set_voltage": "V{channel} {voltage_v:.3f}",
            "measure_current": "I{channel}O?",
            "read_current": "I{channel}?",
            "read_voltage": "V{channel}?",
            "read_output": "OP{channel}?",
            "read_error": "EER?",
            "replies": {
                "measure_current": "{value}A",
                "read_current": "I{channel} {value}",
                "read_voltage": "V{channel} {value}",
                "read_error": "{value:d}",
            },
        },
    },
}


def with_preset(preset: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Whatever is given wins, key by key."""
    return preset | {
        key: with_preset(preset[key], value)
        if isinstance(value, dict) and isinstance(preset.get(key), dict)
        else value
        for key, value in given.items()
    }
