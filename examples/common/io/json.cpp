#include "common/io/json.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "common/io/files.hpp"
#include "common/io/text.hpp"

namespace common {
namespace {

/// Takes the events of nlohmann's parser.
class JsonBuilder {
 public:
  Json root;

  bool null() { return add({Json::Kind::null, {}, NAN, {}, {}}); }
  bool boolean(bool /*value*/) { return add({}); }
  bool binary(const nlohmann::json::binary_t& /*value*/) { return add({}); }
  bool number_integer(std::int64_t value) { return number_float(static_cast<double>(value), {}); }
  bool number_unsigned(std::uint64_t value) { return number_float(static_cast<double>(value), {}); }
  bool number_float(double value, const std::string& /*digits*/) {
    return add({Json::Kind::number, {}, value, {}, {}});
  }
  bool string(const std::string& value) { return add({Json::Kind::text, {}, 0, value, {}}); }
  bool key(const std::string& name) {
    key_ = name;
    return true;
  }
  bool start_object(std::size_t /*size*/) { return open(Json::Kind::object); }
  bool start_array(std::size_t /*size*/) { return open(Json::Kind::list); }
  bool end_object() { return end_array(); }
  bool end_array() {
    open_.pop_back();
    return true;
  }
  static bool parse_error(std::size_t /*at*/, const std::string& /*token*/,
                          const std::exception& error) {
    const std::string_view text = error.what();
    throw Error(fmt::format("{}; mend the JSON", text.substr(text.find(' ') + 1, 200)));
  }

 private:
  bool add(Json value) {
    value.key = std::exchange(key_, {});
    (open_.empty() ? root : open_.back()->items.emplace_back()) = std::move(value);
    return true;
  }

  bool open(Json::Kind kind) {
    if (open_.size() > 32) throw Error("the JSON is nested too deeply; see docs/formats.md");
    add({kind, {}, 0, {}, {}});
    open_.push_back(open_.empty() ? &root : &open_.back()->items.back());
    return true;
  }

  std::vector<Json*> open_;
  std::string key_;
};

std::string with_null_for_non_finite(std::string_view text) {
  std::string result;
  for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
    if (text[at] == '"') {
      for (end = at + 1; end < text.size() && text[end] != '"';) end += text[end] == '\\' ? 2 : 1;
      ++end;
    } else {
      end = std::max(std::min(text.find_first_of("\"[]{},: \t\r\n", at), text.size()), at + 1);
    }
    const std::string_view token = text.substr(at, end - at);
    result += spells_non_finite(token) ? "null" : token;
  }
  return result;
}

}  // namespace

const Json* Json::find(std::string_view name) const {
  for (auto item = items.rbegin(); item != items.rend(); ++item)
    if (item->key == name) return &*item;
  return nullptr;
}

bool Json::append_numbers(std::vector<double>& numbers) const {
  if (kind == Kind::list || kind == Kind::object) {
    for (const Json& item : items)
      if (!item.append_numbers(numbers)) return false;
    return true;
  }
  const std::optional<double> value = kind == Kind::number || kind == Kind::null ? number
                                      : spells_non_finite(text)                  ? NAN
                                                                : parse_finite(text);
  if (value) numbers.push_back(*value);
  return value.has_value();
}

Json parse_json(std::string_view bytes, NonFinite non_finite) {
  std::string storage;
  std::string_view text = decode_text(bytes, storage);
  if (non_finite == NonFinite::allowed) text = storage = with_null_for_non_finite(text);
  JsonBuilder builder;
  nlohmann::json::sax_parse(text, &builder, nlohmann::json::input_format_t::json, true, true);
  return std::move(builder.root);
}

}  // namespace common
