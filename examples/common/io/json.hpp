#pragma once

// A narrow front to nlohmann-json, which is slow to compile and so is included in one file only.

#include <string>
#include <string_view>
#include <vector>

namespace common {

struct Json {
  enum class Kind { other, null, number, text, list, object };

  Kind kind = Kind::other;
  std::string key;  ///< of a member of an object
  double number = 0;
  std::string text;
  std::vector<Json> items;

  /// The last member with that key, or null.
  const Json* find(std::string_view name) const;

  /// Appends a number, which may be in quotes or null for NaN, or those of nested lists. Returns
  /// false if there is anything else.
  bool append_numbers(std::vector<double>& numbers) const;
};

/// Python writes NaN, Infinity and -Infinity, and JavaScript null for them. All can be read as NaN.
enum class NonFinite { refused, allowed };

/// In any encoding of Unicode, and with comments allowed.
Json parse_json(std::string_view bytes, NonFinite non_finite = NonFinite::refused);

}  // namespace common
