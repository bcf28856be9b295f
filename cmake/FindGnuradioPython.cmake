# SPDX-License-Identifier: GPL-3.0-or-later
# Sets PYTHON_EXECUTABLE to the Python that GNU Radio was built for, which need not be the
# first one on PATH.
if(NOT PYTHON_EXECUTABLE)
    if(SKBUILD)
        set(python "${Python_EXECUTABLE}")
    else()
        execute_process(COMMAND bash "${PROJECT_SOURCE_DIR}/scripts/find-python"
                        OUTPUT_VARIABLE python OUTPUT_STRIP_TRAILING_WHITESPACE)
    endif()
    if(NOT python)
        message(FATAL_ERROR "No Python here imports gnuradio. Install GNU Radio 3.10, "
                            "or name its Python with -DPYTHON_EXECUTABLE=...")
    endif()
    set(PYTHON_EXECUTABLE "${python}" CACHE FILEPATH "The Python that imports gnuradio")
endif()
