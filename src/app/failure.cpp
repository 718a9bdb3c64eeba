#include "app/failure.hpp"

#include <fmt/format.h>

#include <regex>

#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// PETSc's messages quote a bad value, but seldom its option.
std::string with_culprit(const std::string& message, const std::vector<std::string>& arguments) {
  const std::string spaced =
      " " + std::regex_replace(message, std::regex("[\\s:\"']|[.,](\\s|$)"), " ") + " ";
  for (std::size_t i = arguments.size(); i-- > 1;) {
    const std::string& option = arguments[i - 1];
    const bool petscs =
        std::regex_search(option, std::regex("^-(\\w+_)?(snes|ksp|pc|ts|eps|st|mat|vec|log)_"));
    if (petscs && spaced.find(" " + arguments[i] + " ") != std::string::npos)
      return fmt::format("{} {}: {}", option, arguments[i], message);
  }
  return "PETSc: " + message;
}

bool is_users_fault(PetscErrorCode code) {
  switch (code) {
    case PETSC_ERR_ARG_OUTOFRANGE:
    case PETSC_ERR_ARG_UNKNOWN_TYPE:
    case PETSC_ERR_ARG_WRONG:
    case PETSC_ERR_ARG_WRONGSTATE:
    case PETSC_ERR_ARG_INCOMP:
    case PETSC_ERR_FILE_OPEN:
    case PETSC_ERR_FILE_WRITE:
    case PETSC_ERR_MISSING_FACTOR:
    case PETSC_ERR_OPT_OVERWRITE:
    case PETSC_ERR_SUP:
    case PETSC_ERR_USER:
    case PETSC_ERR_USER_INPUT:
      return true;
    default:
      return false;
  }
}

}  // namespace

Failure current_failure(const std::vector<std::string>& arguments) {
  const char* no_memory = "out of memory: use fewer cells, a lower degree or more machines";
  try {
    throw;
  } catch (const InputError& error) {
    return {bad_input, error.what()};
  } catch (const PetscFailure& error) {
    if (error.code() == PETSC_ERR_MEM) return {bad_input, no_memory};
    if (error.code() == PETSC_ERR_NOT_CONVERGED)
      return {not_converged, with_culprit(error.what(), arguments)};
    return {is_users_fault(error.code()) ? bad_input : internal_error, with_culprit(error.what(), arguments)};
  } catch (const std::bad_alloc&) {
    return {bad_input, no_memory};
  } catch (const std::exception& error) {
    return {internal_error, error.what()};
  }
}

}  // namespace subcell
