import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses the topic settings that Confluent Cloud or MSK Serverless would. */
public class ManagedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (request.topic().startsWith("__")) {
            return;
        }
        request.configs().forEach((name, value) -> {
            boolean allowed = switch (name) {
                case "cleanup.policy" -> true;
                case "max.message.bytes" -> Long.parseLong(value) <= 8 << 20;
                case "segment.bytes" -> Long.parseLong(value) >= 50 << 20;
                case "retention.ms" -> Long.parseLong(value) > 0;
                default -> false;
            };
            if (!allowed) {
                throw new PolicyViolationException(name + "=" + value + " is not allowed here.");
            }
        });
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
