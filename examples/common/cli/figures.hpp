#pragma once

#include <array>
#include <concepts>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

namespace common {

/// A value of a report, as its JSON text. A JSON library would add ten seconds to every program's
/// build, and a report only ever writes.
class Figure {
 public:
  template <std::integral Number>
  Figure(Number number) : text_(std::to_string(number)) {}
  Figure(double number);
  Figure(const std::string& words);
  Figure(const char* words) : Figure(std::string(words)) {}
  Figure(const std::vector<int>& numbers);
  template <std::size_t N>
  Figure(const std::array<int, N>& numbers)
      : Figure(std::vector<int>(numbers.begin(), numbers.end())) {}

  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

/// Named values, in the order in which they are written.
using Figures = std::vector<std::pair<const char*, Figure>>;

/// A JSON object of the figures, and then of an object for each section.
std::string json_of(const Figures& figures,
                    std::initializer_list<std::pair<const char*, const Figures*>> sections);

}  // namespace common
