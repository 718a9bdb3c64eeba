#pragma once

#include <string>

#include "subcell/error.hpp"

namespace subcell::testing {

/// The message of the InputError that `body` throws.
template <class F>
std::string refusal(F body) {
  try {
    body();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(accepted)";
}

}  // namespace subcell::testing
