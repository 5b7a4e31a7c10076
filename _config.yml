# The book's settings. Build it with `course book`; its pages are listed in book/_toc.yml.
title: Inverted Decoupling
author: The Inverted Decoupling authors
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [".*", course_lib, course_tools, deadtime, exercises/source, exercises/private, tests]

execute:
  execute_notebooks: "off" # course_tools.book.sphinx_notebooks runs them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, html_image]

html:
  use_multitoc_numbering: false

latex:
  use_jupyterbook_latex: false

bibtex_bibfiles: [book/references.bib]

sphinx:
  config:
    # Listed in full to leave out Thebe, which comes from the network.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.autosummary
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - sphinx-mathjax-offline
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
      - course_tools.book.sphinx_api
      - course_tools.book.sphinx_code_links
      - course_tools.book.sphinx_notebooks
      - course_tools.book.sphinx_pages
      - course_tools.book.sphinx_pictures
      - course_tools.book.sphinx_search
    project: Inverted Decoupling
    language: en
    include_patterns: ["book/*", "notebooks/*", "exercises/release/**"]
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context: { default_mode: auto }
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: [] # the sidebar has the search box
      search_bar_text: Search the book
      use_fullscreen_button: false

    # A widget needs a kernel. The book shows the picture that comes with it.
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides:
      - [html, application/vnd.jupyter.widget-view+json, null]
    nb_merge_streams: true
    nb_render_markdown_format: myst

    # Formulas and anchors as in JupyterLab.
    myst_dmath_double_inline: true
    myst_heading_anchors: 4
    myst_mathjax_classes: tex2jax_process|math|text_html
    mathjax3_config:
      loader:
        load: [input/tex, output/chtml, a11y/assistive-mml]
      chtml: { matchFontHeight: false, scale: 1.05 } # as wide with every reader's fonts
      tex:
        inlineMath: [["$", "$"], ['\(', '\)']]
        processEscapes: true

    default_role: py:obj
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    autosummary_generate: false
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    toc_object_entries: false
    bibtex_default_style: plain
    bibtex_reference_style: author_year
