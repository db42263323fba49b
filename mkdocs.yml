site_name: gpu-perc
theme: readthedocs
exclude_docs: data/
nav:
  - index.md
  - Start:
      - Tutorial: tutorial.md
      - Terms: terms.md
      - Results: results.md
  - Guides:
      - Any lattice in any box: lattices.md
      - Films and composites of wires: films.md
      - Models of your own: models.md
      - Your own images and graphs: networks.md
      - Many terminals: terminals.md
      - From a tomogram to its tortuosity: tomogram.md
      - The onset: onset.md
      - Measures: measures.md
      - Analysis: analysis.md
      - Python: python.md
      - Using a GPU: gpu.md
      - Long runs and clusters: clusters.md
  - Reference:
      - Commands: commands.md
      - Your own files: files.md
      - API reference: api.md
      - File format: format.md
  - Internals:
      - Method: method.md
      - The multigrid: multigrid.md
      - The fits: fits.md
      - The CUDA kernels: cuda.md
      - Benchmarks: benchmarks.md
      - Code: code.md
markdown_extensions:
  - tables
  - pymdownx.superfences
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
