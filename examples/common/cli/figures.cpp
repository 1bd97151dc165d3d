#include "common/cli/figures.hpp"

#include <fmt/format.h>

#include <cmath>

#include "common/io/files.hpp"
#include "common/io/text.hpp"

namespace common {
namespace {

std::vector<std::string> members_of(const Figures& figures, const char* indent) {
  std::vector<std::string> lines;
  for (const auto& [name, figure] : figures)
    lines.push_back(fmt::format("{}\"{}\": {}", indent, name, figure.text()));
  return lines;
}

}  // namespace

Figure::Figure(double number) : text_(std::isfinite(number) ? fmt::format("{}", number) : "null") {
  if (text_.find_first_of(".en") == std::string::npos) text_ += ".0";
}

Figure::Figure(const std::string& words) : text_("\"") {
  for (const char letter : plain_text(words)) {
    if (letter == '"' || letter == '\\') text_ += '\\';
    text_ += letter;
  }
  text_ += '"';
}

Figure::Figure(const std::vector<int>& numbers) : text_(fmt::format("[{}]", join(numbers, ", "))) {}

std::string json_of(const Figures& figures,
                    std::initializer_list<std::pair<const char*, const Figures*>> sections) {
  std::vector<std::string> lines = members_of(figures, "  ");
  for (const auto& [name, section] : sections)
    lines.push_back(
        fmt::format("  \"{}\": {{\n{}\n  }}", name, join(members_of(*section, "    "), ",\n")));
  return fmt::format("{{\n{}\n}}\n", join(lines, ",\n"));
}

}  // namespace common
