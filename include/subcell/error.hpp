#pragma once

#include <stdexcept>

namespace subcell {

/// Bad input: a file, an option or a problem that cannot be used. The message names it and the cause.
/// A collective function throws it on every rank.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace subcell
