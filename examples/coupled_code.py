"""From an array, and from a few parameters to a verified core, with `import esrl` alone.

Run it in an empty folder: it writes `mine.json`, `curves.png` and `comparison.png` there.
"""

import esrl

# Tanner's (155, 64) code. Two of its 93 checks follow from the others, so K is not 155 - 93.
shifts = [[pow(5, row, 31) * pow(2, column, 31) % 31 for column in range(5)] for row in range(3)]
tanner = esrl.Code.from_shifts(shifts, 31, name="tanner")
print(f"Tanner's code: K = {tanner.info_bits}, girth {esrl.analyze(tanner).girth}")

# A chain of three batches, with two rates. A real design takes an effort of 1 or more.
family = esrl.construct(
    name="mine", info_columns=6, rows=5, coupling_length=3, lifting_size=8, girth=6, effort=0.02
).code
analysis = esrl.analyze(family)
print(f"{family.name}: K = {family.info_bits}, threshold {analysis.threshold_db:.2f} dB")

tuned = esrl.tune(family, esrl.Budget(iterations=5, effort=0.1))
settings = esrl.DecoderSettings(iterations=5)
runs = [esrl.simulate(esrl.Link(code, settings), [2, 3, 4], errors=50) for code in (family, tuned)]
esrl.plot(*runs, labels=["as designed", "tuned"], limits=True).savefig("curves.png")

standard = esrl.load_code("nr-bg2-z14")
comparison = esrl.compare([tuned, standard], rates=[tuned.rate], iterations=[5, 20], tuning="none")
esrl.plot(comparison).savefig("comparison.png")
for point in comparison.points:
    print(f"{point.code} needs {point.ebn0_db:.2f} dB at {point.iterations} iterations")

esrl.save_code(tuned, "mine.json")
reloaded = esrl.load_code("mine.json")
verification = esrl.verify(esrl.Design(name="mine", codes=(reloaded,)), frames=8)
print(f"The Verilog differs from the model in {len(verification.failures)} places")
