#pragma once

#include <string>
#include <string_view>

namespace subcell {

/// The bytes of a file. Throws an InputError that names it and the cause.
std::string read_file(const std::string& path);

/// Text as editors save it, made plain: UTF-16 and UTF-32 become UTF-8, a byte-order mark goes, a no-break
/// space becomes a space, and every line, the last too, ends in a line feed. Bytes of a legacy code page
/// stay as they are, as nothing tells which it is. `name` is for messages.
std::string decode_text(std::string bytes, const std::string& name);

bool is_utf8(std::string_view text);

/// Text that is not UTF-8, read as the commonest legacy code page.
std::string from_windows_1252(std::string_view text);

/// The start of some text, safe to show in a message.
std::string excerpt(std::string_view text);

/// As "[low, high]", with enough digits to tell the ends apart.
std::string interval_text(double low, double high);

/// With A to Z in lower case.
std::string lower_ascii(std::string text);

}  // namespace subcell
