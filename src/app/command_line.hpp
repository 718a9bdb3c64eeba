#pragma once

#include <string>
#include <vector>

namespace subcell {

/// PETSc's rule: a word that begins with a minus sign is an option, unless it begins with a number.
bool is_option(const std::string& word);

/// The arguments as PETSc should see them. Options files are expanded, and a formula that begins with a minus
/// sign is kept from being taken for an option. Words that PETSc would ignore throw an InputError.
std::vector<std::string> prepare_arguments(const std::vector<std::string>& arguments);

/// Keeps aside those of the prepared arguments that PETSc cannot take, and returns the others.
std::vector<std::string> arguments_for_petsc(const std::vector<std::string>& arguments);

/// The screen with which -help opens.
const char* guide();

}  // namespace subcell
