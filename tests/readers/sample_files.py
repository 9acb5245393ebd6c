"""Small files of the kinds that labs have.

Every cage log was made from the matrix and the room field below, and every magnetometer log has the offset
(12, -7, 30) µT.
"""

from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"
CAGE_MATRIX_UT_PER_A = [[72, 3, -1], [-2, 68, 4], [1, -3, 75]]
ROOM_UT = [18, -2, -44]
