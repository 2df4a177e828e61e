// What has been learned about the texts of one shape: a GapModel for each token, and the template
// that those add up to. Nothing here is stored.
#pragma once

#include <memory>
#include <span>

#include "engine/templates/gap_model.h"

namespace espalier::engine {

using StoredTemplate = std::shared_ptr<const std::string>;

class ShapeModel {
 public:
  void learn(std::string_view text, std::span<const Token> tokens, RecentTokens& recent);

  /// Puts a text that has been learned from into `parts`. Returns its template, or null if that is
  /// usual_template(), which does not change again until the next learn().
  [[nodiscard]] StoredTemplate encode(std::string_view text, std::span<const Token> tokens,
                                      RowParts& parts);
  [[nodiscard]] const StoredTemplate& usual_template() const { return template_; }

 private:
  void review_constants();
  /// Writes the template too, unless `stored` is null. Returns whether it is the usual one.
  [[nodiscard]] bool split(std::string_view text, std::span<const Token> tokens,
                           std::string* stored, RowParts& parts) const;

  std::vector<GapModel> gaps_;
  std::uint64_t rows_ = 0;
  std::uint64_t seed_ = 0;
  std::size_t constants_ = 0;     // The gaps whose token has never changed.
  bool keeps_constants_ = false;  // Whether those are literal text in the template.
  bool reviewed_ = false;         // Whether that has been decided since the last learn().
  unsigned revisions_ = 0;        // How often template_ has been written.
  StoredTemplate template_;       // Null when it has to be written anew.
};

}  // namespace espalier::engine
