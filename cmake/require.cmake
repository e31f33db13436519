# What a user is told when something that the build needs is missing.
option(STRIATE_PETSC64 "Use Debian's PETSc with 64-bit indices" OFF)
if(STRIATE_PETSC64)
  set(bits 64)
endif()
file(STRINGS packaging/debian-packages.txt packages)
list(JOIN packages " " packages)
set(install_line "sudo apt-get install ${packages} libpetsc${bits}-real-dev libslepc${bits}-real-dev")

# CMake leaves an indented line unwrapped, so it can be copied.
function(require found what)
  if(NOT ${found})
    message(FATAL_ERROR "Striate needs ${what}, which was not found. On Debian or Ubuntu, run:\n ${install_line}\n"
                        "For other systems, see docs/install.md.")
  endif()
endfunction()
