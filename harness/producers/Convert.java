// Rows of "device ts temp hum" in. Out, for each: Connect's message, then a Debezium insert and delete.

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Date;
import java.util.Map;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Timestamp;
import org.apache.kafka.connect.json.JsonConverter;

public class Convert {
    public static void main(String[] arguments) throws Exception {
        Schema row = SchemaBuilder.struct().optional()
            .field("device", Schema.STRING_SCHEMA).field("ts", Timestamp.SCHEMA)
            .field("temp", Schema.FLOAT64_SCHEMA).field("hum", Schema.FLOAT64_SCHEMA).build();
        Schema change = SchemaBuilder.struct()
            .field("before", row).field("after", row).field("op", Schema.STRING_SCHEMA).build();
        JsonConverter withSchema = converter(true), bare = converter(false);
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            String[] cells = line.split(" ");
            Struct value = new Struct(row)
                .put("device", cells[0]).put("ts", new Date(Long.parseLong(cells[1])))
                .put("temp", Double.valueOf(cells[2])).put("hum", Double.valueOf(cells[3]));
            print(withSchema, value);
            print(bare, new Struct(change).put("after", value).put("op", "c"));
            print(bare, new Struct(change).put("before", value).put("op", "d"));
        }
    }

    static JsonConverter converter(boolean schemas) {
        JsonConverter converter = new JsonConverter();
        converter.configure(Map.of("schemas.enable", schemas), false);
        return converter;
    }

    static void print(JsonConverter converter, Struct value) {
        System.out.println(new String(converter.fromConnectData("topic", value.schema(), value)));
    }
}
