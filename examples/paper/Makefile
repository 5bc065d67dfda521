# `make` trains what is missing, and writes out/paper.pdf. `make ARGS=--quick` only tries it out.
SPECS := main.yaml ablation.yaml lookback.yaml efficiency.yaml forecasts.yaml
LATEX := pdflatex -halt-on-error -interaction=batchmode -output-directory=out paper.tex

.PHONY: paper $(SPECS)
.NOTPARALLEL:

# LaTeX runs twice, to fill in the references.
paper: $(SPECS)
	tsbench report $(SPECS) --out out/section.tex
	$(LATEX)
	$(LATEX)

$(SPECS):
	tsbench reproduce $@ $(ARGS)
