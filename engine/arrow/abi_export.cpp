#include "engine/arrow/abi_export.h"

#include "engine/arrow/owned.h"

namespace espalier::engine::arrow {
namespace {

/// What the `private_data` of an ArrowSchema or an ArrowArray points to.
template <class Struct, class Content>
struct Node {
  explicit Node(Content own, std::size_t child_count = 0)
      : content(std::move(own)), children(child_count) {
    pointers.reserve(child_count);
    for (Owned<Struct>& child : children) pointers.push_back(child.get());
  }

  /// Returns a struct that owns the node and points to its children. The caller fills in the rest.
  static Struct hand_over(std::unique_ptr<Node> node) {
    Struct out{};
    out.n_children = std::ssize(node->children);
    out.children = node->pointers.data();
    if (node->dictionary->release != nullptr) out.dictionary = node->dictionary.get();
    out.release = [](Struct* released) {
      delete static_cast<Node*>(released->private_data);
      released->release = nullptr;
    };
    out.private_data = node.release();
    return out;
  }

  Content content;
  std::vector<Owned<Struct>> children;
  std::vector<Struct*> pointers;
  Owned<Struct> dictionary;
};

struct SchemaTexts {
  std::string format;
  std::string name{};
};
using SchemaNode = Node<ArrowSchema, SchemaTexts>;

struct ArrayBuffers {
  std::shared_ptr<const Block> block{};
  std::array<const void*, 3> pointers{};
};
using ArrayNode = Node<ArrowArray, ArrayBuffers>;

std::string format_of_values(const Field& field, std::string_view time_zone) {
  switch (field.type) {
    case Type::boolean: return "b";
    case Type::int64: return "l";
    case Type::float64: return "g";
    case Type::date: return "tdD";
    case Type::time: return "ttu";
    case Type::timestamp: return "tsu:" + std::string(time_zone);
    case Type::text:
    case Type::blob: break;
  }
  return field.as_utf8 ? "u" : "z";
}

ArrowSchema finish_schema(std::unique_ptr<SchemaNode> node, bool nullable) {
  const SchemaTexts& texts = node->content;
  ArrowSchema schema = SchemaNode::hand_over(std::move(node));
  schema.format = texts.format.c_str();
  schema.name = texts.name.c_str();
  schema.flags = nullable ? ARROW_FLAG_NULLABLE : 0;
  return schema;
}

ArrowSchema export_field(const Field& field, std::string_view time_zone) {
  const std::string values = format_of_values(field, time_zone);
  auto node =
      std::make_unique<SchemaNode>(SchemaTexts{field.as_dictionary ? "i" : values, field.name});
  if (field.as_dictionary) {
    *node->dictionary = finish_schema(std::make_unique<SchemaNode>(SchemaTexts{values}), true);
  }
  return finish_schema(std::move(node), field.column.has_value());
}

ArrowArray finish_array(std::unique_ptr<ArrayNode> node, std::size_t length, int buffers) {
  const void** pointers = node->content.pointers.data();
  ArrowArray array = ArrayNode::hand_over(std::move(node));
  array.length = static_cast<std::int64_t>(length);
  array.n_buffers = buffers;
  array.buffers = pointers;
  return array;
}

ArrowArray export_column(const std::shared_ptr<const Block>& block, const ColumnLayout& column) {
  const ArrayLayout& layout = column.array;
  const char* start = block->data();
  auto node = std::make_unique<ArrayNode>(
      ArrayBuffers{block,
                   {layout.null_count > 0 ? start + layout.validity : nullptr,
                    start + layout.values, start + layout.string_bytes.value_or(0)}});
  if (column.dictionary) *node->dictionary = export_column(block, {*column.dictionary});
  ArrowArray array = finish_array(std::move(node), layout.length, layout.string_bytes ? 3 : 2);
  array.null_count = static_cast<std::int64_t>(layout.null_count);
  return array;
}

}  // namespace

ArrowSchema export_schema(std::span<const Field> fields, std::string_view time_zone) {
  auto node = std::make_unique<SchemaNode>(SchemaTexts{"+s"}, fields.size());
  for (std::size_t i = 0; i < fields.size(); ++i) {
    *node->children[i] = export_field(fields[i], time_zone);
  }
  return finish_schema(std::move(node), false);
}

ArrowArray export_batch(RecordBatch batch) {
  const auto block = std::make_shared<const Block>(std::move(batch.block));
  auto node = std::make_unique<ArrayNode>(ArrayBuffers{}, batch.columns.size());
  for (std::size_t i = 0; i < batch.columns.size(); ++i) {
    *node->children[i] = export_column(block, batch.columns[i]);
  }
  return finish_array(std::move(node), batch.rows, 1);
}

}  // namespace espalier::engine::arrow
