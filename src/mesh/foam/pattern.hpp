#pragma once

#include <optional>
#include <string_view>

namespace subcell {

/// Whether an extended regular expression matches the whole of a name. There is no answer if the expression
/// is malformed or takes too long, where the standard library's matchers may hang or overflow the stack.
std::optional<bool> matches_pattern(std::string_view pattern, std::string_view name);

}  // namespace subcell
